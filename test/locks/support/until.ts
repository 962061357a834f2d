import { setTimeout } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';

const PATIENCE_MS = 40_000;

/** Asks until the answer is `expected`. Unlike `expect.poll`, it needs no test context. */
export async function until(ask: () => unknown, expected: unknown = true): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS;
  for (let pause = 1; ; pause = Math.min(20, pause + 1)) {
    const answer = await ask();
    if (isDeepStrictEqual(answer, expected)) return;
    if (Date.now() > deadline) expect(answer).toStrictEqual(expected);
    await setTimeout(pause);
  }
}
