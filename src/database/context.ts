// Whose work a statement is, by its async context. Before Node 24 an AsyncLocalStorage slows every promise while it is
// enabled, so this one is enabled only while a callback, or what a transaction left behind, has to be recognised.
import { AsyncLocalStorage } from 'node:async_hooks';
import { clock } from '../os/clock.js';
import type { Claim } from './claim.js';
import type { Transaction } from './transaction.js';

/** What has a callback: an `update` or a transaction. */
export type Caller = Claim | Transaction;

/** The callers whose callbacks led to the code that is running, outermost first. They may be of several sessions. */
export type Callers = readonly Caller[];

const storage = new AsyncLocalStorage<Callers>();
const collected = new FinalizationRegistry<void>(leaveContext);
let users = 0;

/** Callbacks that follow each other this closely pay more for switching the storage on and off than for leaving it on. */
const BURST_MS = 0.05;
let disabledAt = -Infinity;
let isLingering = false;

export function currentCallers(): Callers | undefined {
  return users > 0 ? storage.getStore() : undefined;
}

/** Calls a callback as the work of `callers`. Whether or not it throws, one of the two functions below must follow. */
export function enterContext(callers: Callers, callback: () => unknown): unknown {
  users++;
  return storage.run(callers, callAndAdopt, callback);
}

export function leaveContext(): void {
  if (--users > 0 || isLingering) return;
  const now = clock.now();
  if (now - disabledAt < BURST_MS) {
    isLingering = true;
    clock.soon(stopLingering);
  } else {
    disabledAt = now;
    storage.disable();
  }
}

function stopLingering(): void {
  isLingering = false;
  if (users === 0) storage.disable();
}

/** For a caller whose work must be recognised however late it comes: all such work refers to it. */
export function leaveContextOnceCollected(caller: Caller): void {
  collected.register(caller, undefined);
}

/** A promise that the callback returns is awaited in its context, so that it counts as the callback's wait. */
function callAndAdopt(callback: () => unknown): unknown {
  const result = callback();
  const isThenable = typeof (result as PromiseLike<unknown> | null | undefined)?.then === 'function';
  return isThenable ? Promise.resolve(result) : result;
}
