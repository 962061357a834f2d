// Not a database: one bare append for each update, with no lock, read, checksum or index.
import { closeSync, fdatasyncSync, openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { keyOf } from '../harness/records.js';
import { Totals } from '../harness/totals.js';

const logOf = ({ path }) => join(path, 'log');

export function load(job) {
  writeFileSync(logOf(job), '');
}

export function connect(job) {
  const log = openSync(logOf(job), 'a');
  const entry = Buffer.alloc(job.recordBytes, ' ');
  function update(id) {
    entry.latin1Write(id);
    writeSync(log, entry);
    if (job.durability === 'disk') fdatasyncSync(log);
  }
  return { session: () => ({ update }), close: () => closeSync(log) };
}

export function audit(job) {
  const totals = new Totals();
  const log = openSync(logOf(job), 'r');
  const chunk = Buffer.alloc(job.recordBytes * Math.ceil(2 ** 20 / job.recordBytes));
  for (let length = readSync(log, chunk); length > 0; length = readSync(log, chunk)) {
    for (let at = 0; at < length; at += job.recordBytes) totals.add(keyOf(chunk.latin1Slice(at, at + 16)), 1);
  }
  closeSync(log);
  return totals;
}
