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
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}
