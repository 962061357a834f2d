// Not a database: one bare append for each update, with no lock, read, checksum or index.
import { closeSync, fdatasyncSync, openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import type { Connection, Job } from '../harness/driver.js';
import { IDS } from '../harness/ids.js';
import { Totals } from '../harness/totals.js';

const logOf = ({ path }: Job) => join(path, 'log');

export function load(job: Job): void {
  writeFileSync(logOf(job), '');
}

export function connect(job: Job): Connection {
  const log = openSync(logOf(job), 'a');
  const entry = Buffer.alloc(job.recordBytes, ' ');
  function update(id: string): void {
    entry.latin1Write(id);
    writeSync(log, entry);
    if (job.durability === 'disk') fdatasyncSync(log);
  }
  return { session: () => ({ update }), close: () => closeSync(log) };
}

export function audit(job: Job): Totals {
  const { keyOf } = IDS[job.ids];
  const totals = new Totals();
  const log = openSync(logOf(job), 'r');
  const chunk = Buffer.alloc(job.recordBytes * Math.ceil(2 ** 20 / job.recordBytes));
  for (let length = readSync(log, chunk); length > 0; length = readSync(log, chunk)) {
    for (let at = 0; at < length; at += job.recordBytes) totals.add(keyOf(chunk.latin1Slice(at, at + 16)), 1);
  }
  closeSync(log);
  return totals;
}
