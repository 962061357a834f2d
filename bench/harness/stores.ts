import { closeSync, cpSync, fsyncSync, mkdirSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { callInProcess } from './remote.js';
import { filesIn } from './system.js';
import { Totals } from './totals.js';

const AUDIT = new URL('./audit.js', import.meta.url);

/** A contender's data for one row, and the totals that it should hold. */
class Store {
  totals = new Totals();

  constructor(job, loaded) {
    this.job = job;
    /** What the driver's `load` returned. */
    this.loaded = loaded;
  }

  /** Throws if a fresh process finds other totals. Then flushes, so that the next contender has the disk to itself. */
  async check() {
    this.totals.check(await callInProcess(AUDIT, 'audit', [this.job]));
    flush(this.job.path);
  }
}

/** Loads each kind of store once, and gives each row its own copy. */
export class Stores {
  #folder;
  #originals = new Map();
  #copies = [];

  constructor(folder) {
    this.#folder = folder;
  }

  async make(job) {
    const { driver, records, recordBytes, fileType } = job;
    const kind = JSON.stringify([driver, records, recordBytes, fileType]);
    const path = mkdtempSync(join(this.#folder, 'store-'));
    this.#copies.push(path);
    // A server's data is not in the folder, so it cannot be copied.
    if (job.external) return new Store({ ...job, path }, await callInProcess(driver, 'load', [{ ...job, path }]));
    if (!this.#originals.has(kind)) {
      const original = `${path}-original`;
      mkdirSync(original);
      const loaded = await callInProcess(driver, 'load', [{ ...job, path: original, durability: 'os' }]);
      flush(original);
      this.#originals.set(kind, { original, loaded });
    }
    const { original, loaded } = this.#originals.get(kind);
    cpSync(original, path, { recursive: true });
    flush(path);
    return new Store({ ...job, path }, loaded);
  }

  removeCopies() {
    for (const path of this.#copies.splice(0)) rmSync(path, { recursive: true, force: true });
  }
}

function flush(folder) {
  for (const path of filesIn(folder)) {
    const descriptor = openSync(path, 'r+');
    fsyncSync(descriptor);
    closeSync(descriptor);
  }
}
