// The steps of the search row, for one contender's store. Each gives milliseconds, unless it says otherwise.

import { mkdirSync } from 'node:fs';
import { idOf } from '../harness/ids.js';
import { importModule } from '../harness/modules.js';
import {
  customerOf,
  customersOf,
  expectCount,
  type OrderField,
  type OrderStore,
  type SearchJob,
  scattered,
  timeCalls,
} from '../harness/orders.js';

/** readu's indexes take in writes when they are next used, so an update's cost includes its share of that. */
const UPDATES_BETWEEN_LOOKUPS = 1000;

let job: SearchJob;
let store: OrderStore;
let nextCustomer: () => number;

export async function load(given: SearchJob): Promise<void> {
  job = given;
  nextCustomer = scattered(customersOf(job));
  mkdirSync(job.path);
  store = await (await importModule(job.driver)).connect(job);
  await store.load();
}

function lookUpOne() {
  const number = nextCustomer();
  const expected = Math.ceil((job.records - number) / customersOf(job));
  const found = store.find('CUST', customerOf(number));
  return found instanceof Promise ? found.then((count) => expectCount(count, expected)) : expectCount(found, expected);
}

export const lookUp = () => timeCalls(job, lookUpOne);

export async function createIndex(name: OrderField): Promise<number> {
  const began = performance.now();
  await store.createIndex(name);
  return performance.now() - began;
}

export async function build(): Promise<number> {
  const ms = await createIndex('CUST');
  await lookUpOne();
  await store.dropIndex('CUST');
  return ms;
}

export async function update(): Promise<number> {
  const nextKey = scattered(job.records);
  const round = async () => {
    for (let count = 0; count < UPDATES_BETWEEN_LOOKUPS; count++) {
      const done = store.postpone(idOf(nextKey()));
      if (done) await done;
    }
    await lookUpOne();
    expectCount(await store.find('PLACED', 0), 0);
  };
  return (await timeCalls(job, round)) / UPDATES_BETWEEN_LOOKUPS;
}

/** In bytes. */
export const indexBytes = () => store.indexBytes?.() ?? Number.NaN;

export const close = () => store.close();

/** In a new process: the time to open the store, and then that of its first look-up. */
export async function reopen(given: SearchJob): Promise<number[]> {
  job = given;
  nextCustomer = scattered(customersOf(job));
  const { connect } = await importModule(job.driver);
  const began = performance.now();
  store = await connect(job);
  const opened = performance.now();
  await lookUpOne();
  const times = [opened - began, performance.now() - opened];
  await store.close();
  return times;
}
