// The records that every contender stores: a name, a counter and padding, split by attribute marks.
const MARK = 0xfe;
/** Far from both nine and eleven digits, since a transfer can take a counter down as well as up. */
const FIRST_COUNT = 1_500_000_000;
const THOUSAND = Array.from({ length: 1000 }, (_, index) => String(index).padStart(3, '0'));
const prefixes = [];

export const COUNTER_FIELD = 2;
export const LEAST_RECORD_BYTES = 32;

/** Joins two ready strings, since formatting a number would take a fair part of a read. */
export function idOf(key) {
  const high = Math.floor(key / 1000);
  prefixes[high] ??= `P${String(high).padStart(4, '0')}`;
  return prefixes[high] + THOUSAND[key % 1000];
}

export const keyOf = (id) => Number(id.slice(1));

/** Differs by record, so that a read of the wrong one shows. It has ten digits, so updates keep the size. */
export const firstCount = (key) => FIRST_COUNT + key;

export function makeRecord(key, recordBytes, count = firstCount(key)) {
  const record = Buffer.alloc(recordBytes, 'abcdefghijklmnopqrstuvwxyz');
  record.write(`Part ${idOf(key)}\xfe${count}\xfe`, 'latin1');
  return record;
}

/** The counter, by the least work that finds a field. The peers use it where readu uses DynArray. */
export function counterOf(record) {
  let at = 0;
  while (record[at++] !== MARK) if (at >= record.length) throw new Error('a record has no counter');
  let count = 0;
  for (; at < record.length && record[at] !== MARK; at++) count = count * 10 + record[at] - 0x30;
  return count;
}

/** Changes the counter in place, which spares the peers the copy that an immutable DynArray makes. */
export function addToCounter(record, amount) {
  record.latin1Write(String(counterOf(record) + amount), record.indexOf(MARK) + 1);
  return record;
}
