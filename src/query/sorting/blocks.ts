// Sorted entries as blocks of bytes, which the garbage collector does not look into.

/** A key, which no other entry has, and then anything. */
export type Sortable = string[];

/** Merging holds one block of each run. */
const BLOCK_BYTES = 32 * 2 ** 10;
const BYTES_A_STRING = 40;

export function sizeOf(entry: Sortable): number {
  let bytes = BYTES_A_STRING;
  for (const part of entry) bytes += BYTES_A_STRING + part.length;
  return bytes;
}

/** One text and the lengths of its pieces. JSON.parse would intern each short string, and stall as that table grows. */
export function* inBlocks(entries: Iterable<Sortable>): Generator<Buffer, void> {
  let [text, bytes] = ['', 0];
  let lengths: number[] = [];
  for (const entry of entries) {
    lengths.push(entry.length);
    for (const part of entry) {
      lengths.push(part.length);
      text += part;
    }
    bytes += sizeOf(entry);
    if (bytes < BLOCK_BYTES) continue;
    yield Buffer.from(JSON.stringify([text, lengths]));
    [text, bytes, lengths] = ['', 0, []];
  }
  if (lengths.length > 0) yield Buffer.from(JSON.stringify([text, lengths]));
}

export function* unpacked(blocks: Iterable<Buffer>): Generator<Sortable, void> {
  for (const block of blocks) {
    const [text, lengths] = JSON.parse(block.toString()) as [string, number[]];
    for (let next = 0, at = 0; next < lengths.length; ) {
      const entry: Sortable = [];
      for (let parts = lengths[next++]; parts > 0; parts--) {
        entry.push(text.slice(at, at + lengths[next]));
        at += lengths[next++];
      }
      yield entry;
    }
  }
}
