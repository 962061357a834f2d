/** Reads at least `length` from the start of a stream, unless it is shorter. */
export async function peek<Chunk extends { length: number }>(
  source: AsyncIterable<Chunk>,
  length: number,
): Promise<{ head: Chunk[]; rest: AsyncIterable<Chunk> }> {
  const iterator = source[Symbol.asyncIterator]();
  const rest = { [Symbol.asyncIterator]: () => iterator };
  const head: Chunk[] = [];
  for (let size = 0; size < length; ) {
    const { done, value } = await iterator.next();
    if (done) return { head, rest };
    head.push(value);
    size += value.length;
  }
  return { head, rest };
}

export async function* prepend<Chunk>(first: Chunk, rest: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
  yield first;
  yield* rest;
}

export function countLineEnds(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  for (let at = text.indexOf('\r'); at >= 0; at = text.indexOf('\r', at + 1)) if (text[at + 1] !== '\n') count++;
  return count;
}
