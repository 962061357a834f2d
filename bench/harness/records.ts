// The records that every contender stores: a name, a counter and padding, split by attribute marks.
import { idOf } from './ids.js';

const MARK = 0xfe;
/** Far from both nine and eleven digits, since a transfer can take a counter down as well as up. */
const FIRST_COUNT = 1_500_000_000;

export const FILE = 'PARTS';
export const COUNTER_FIELD = 2;
export const LEAST_RECORD_BYTES = 32;

/** Differs by record, so that a read of the wrong one shows. It has ten digits, so updates keep the size. */
export const firstCount = (key: number) => FIRST_COUNT + key;

export function makeRecord(key: number, recordBytes: number, count = firstCount(key)): Buffer {
  const record = Buffer.alloc(recordBytes, 'abcdefghijklmnopqrstuvwxyz');
  record.write(`Part ${idOf(key)}\xfe${count}\xfe`, 'latin1');
  return record;
}

/** The counter, by the least work that finds a field. The peers use it where readu uses DynArray. */
export function counterOf(record: Buffer): number {
  let at = 0;
  while (record[at++] !== MARK) if (at >= record.length) throw new Error('a record has no counter');
  let count = 0;
  for (; at < record.length && record[at] !== MARK; at++) count = count * 10 + record[at] - 0x30;
  return count;
}

/** Changes the counter in place, which spares the peers the copy that an immutable DynArray makes. */
export function addToCounter(record: Buffer, amount: number): Buffer {
  record.latin1Write(String(counterOf(record) + amount), record.indexOf(MARK) + 1);
  return record;
}
