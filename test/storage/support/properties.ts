import fc from 'fast-check';
import { SEED } from './random.mjs';

export const runs = (numRuns: number) => ({ seed: SEED, numRuns });

const word = fc.oneof(fc.constantFrom(0, 1, -1, 2 ** 31 - 1, -(2 ** 31), 2 ** 30), fc.integer());

type Edit = (bytes: Buffer) => Buffer;

const edit: fc.Arbitrary<Edit> = fc
  .tuple(
    fc.constantFrom('flip', 'word', 'zero', 'cut', 'insert', 'repeat'),
    fc.nat(),
    fc.nat(200),
    word,
    fc.uint8Array(),
  )
  .map(([kind, position, length, value, inserted]) => (original) => {
    const bytes = Buffer.from(original);
    const at = position % (bytes.length || 1);
    const [before, after] = [bytes.subarray(0, at), bytes.subarray(at)];
    if (kind === 'cut') return before;
    if (kind === 'insert') return Buffer.concat([before, inserted, after]);
    if (kind === 'repeat') return Buffer.concat([before, after.subarray(0, length), after]);
    if (kind === 'zero') after.subarray(0, length).fill(0);
    if (kind === 'flip' && after.length > 0) after[0] ^= 1 + length;
    if (kind === 'word' && after.length >= 4) bytes.writeInt32LE(value, at & ~3);
    return bytes;
  });

/** Turns a good file into a damaged one, or into arbitrary bytes. */
export const mutation: fc.Arbitrary<Edit> = fc.oneof(
  {
    weight: 5,
    arbitrary: fc
      .array(edit, { minLength: 1, maxLength: 3 })
      .map((edits) => (bytes: Buffer) => edits.reduce((edited, each) => each(edited), bytes)),
  },
  fc.uint8Array({ maxLength: 300, size: 'max' }).map((bytes) => () => Buffer.from(bytes)),
  fc.json().map((text) => () => Buffer.from(text)),
);
