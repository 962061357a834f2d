import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';

/** The paths of the log's segments, oldest first. */
export function segmentsOf(path: string): string[] {
  return readdirSync(`${path}/log`)
    .filter((name) => name.endsWith('.log'))
    .sort()
    .map((name) => `${path}/log/${name}`);
}

export function editFile(file: string, edit: (bytes: Buffer) => unknown): void {
  const bytes = readFileSync(file);
  edit(bytes);
  writeFileSync(file, bytes);
}

export function flipByte(file: string, at: number, mask = 0xff): void {
  editFile(file, (bytes) => bytes.writeUInt8(bytes[at] ^ mask, at));
}

/** Where the log has `text` for the first time. */
export function findInLog(path: string, text: string): { file: string; at: number } {
  for (const file of segmentsOf(path)) {
    const at = readFileSync(file).indexOf(text);
    if (at >= 0) return { file, at };
  }
  throw new Error(`the log does not hold ${text}`);
}

export function damageText(path: string, text: string): void {
  const { file, at } = findInLog(path, text);
  flipByte(file, at);
}

/** A segment that compaction deletes meanwhile counts for nothing. */
export function logSize(path: string): number {
  return segmentsOf(path).reduce((sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0), 0);
}
