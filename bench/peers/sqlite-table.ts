// Where and how SQLite keeps the records.
import type { Job } from '../harness/driver.js';

export const fileOf = ({ path }: Job) => `${path}/parts.db`;
export const SELECT = 'SELECT record FROM parts WHERE id = ?';

// better-sqlite3 hands over text faster than a blob, so an ASCII character stands for the attribute mark.
const MARK = '\x1e';
export const asText = (record: Buffer) => record.latin1Slice().replaceAll('\xfe', MARK);

export function counterOf(record: string): number {
  const start = record.indexOf(MARK) + 1;
  return Number(record.slice(start, record.indexOf(MARK, start)));
}

export function addToCounter(record: string, amount: number): string {
  const start = record.indexOf(MARK) + 1;
  const end = record.indexOf(MARK, start);
  return record.slice(0, start) + (Number(record.slice(start, end)) + amount) + record.slice(end);
}
