import { closeSync, cpSync, fsyncSync, mkdirSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Job } from './driver.js';
import { moduleAt } from './modules.js';
import { callInProcess } from './remote.js';
import { filesIn } from './system.js';
import { Totals } from './totals.js';

const AUDIT = moduleAt<typeof import('./audit.js')>('./audit.js', import.meta.url);

/** A contender's data for one row, and the totals that it should hold. */
export class Store {
  readonly totals = new Totals();
  readonly job: Job;
  /** What the driver's `load` returned. */
  readonly loaded: unknown;

  constructor(job: Job, loaded: unknown) {
    this.job = job;
    this.loaded = loaded;
  }

  /** Throws if a fresh process finds other totals. Then flushes, so that the next contender has the disk to itself. */
  async check(): Promise<void> {
    this.totals.check(await callInProcess(AUDIT, 'audit', [this.job]));
    flush(this.job.path);
  }
}

/** Loads each kind of store once, and gives each row its own copy. */
export class Stores {
  readonly #folder: string;
  readonly #originals = new Map<string, Store>();
  readonly #copies: string[] = [];

  constructor(folder: string) {
    this.#folder = folder;
  }

  async make(job: Omit<Job, 'path'>): Promise<Store> {
    const { driver, records, recordBytes, ids, fileType } = job;
    const kind = JSON.stringify([driver, records, recordBytes, ids, fileType]);
    const path = mkdtempSync(join(this.#folder, 'store-'));
    this.#copies.push(path);
    // A server's data is not in the folder, so it cannot be copied.
    if (job.external) return new Store({ ...job, path }, await callInProcess(driver, 'load', [{ ...job, path }]));
    const original = this.#originals.get(kind) ?? (await loadOriginal({ ...job, path: `${path}-original` }));
    this.#originals.set(kind, original);
    cpSync(original.job.path, path, { recursive: true });
    flush(path);
    return new Store({ ...job, path }, original.loaded);
  }

  removeCopies(): void {
    for (const path of this.#copies.splice(0)) rmSync(path, { recursive: true, force: true });
  }
}

async function loadOriginal(job: Job): Promise<Store> {
  mkdirSync(job.path);
  const loaded = await callInProcess(job.driver, 'load', [{ ...job, durability: 'os', noOptions: false }]);
  flush(job.path);
  return new Store(job, loaded);
}

function flush(folder: string): void {
  for (const path of filesIn(folder)) {
    const descriptor = openSync(path, 'r+');
    fsyncSync(descriptor);
    closeSync(descriptor);
  }
}
