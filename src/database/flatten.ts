import { nextTurn, turnIsDue } from './fairness.js';

/** The clock is read once for so many items. */
const ITEMS_PER_LOOK = 8;

/**
 * The items of batches, one by one. As an async generator it would take three turns of the microtask queue for each.
 * `check` is called before each, and may throw to end it.
 */
export function flatten<Source, Item>(
  batches: AsyncGenerator<readonly Source[], void>,
  pick: (source: Source) => Item,
  check: () => void,
): AsyncIterableIterator<Item> {
  let batch: readonly Source[] = [];
  let at = 0;
  /** The last call that had to wait. Later ones follow it. */
  let waiting: Promise<unknown> | undefined;

  function inTurn(step: () => Promise<IteratorResult<Item>>): Promise<IteratorResult<Item>> {
    const result = waiting ? waiting.then(step) : step();
    const leave = (): void => {
      if (waiting === own) waiting = undefined;
    };
    const own = result.then(leave, leave);
    waiting = own;
    return result;
  }

  async function take(): Promise<IteratorResult<Item>> {
    if (turnIsDue()) await nextTurn();
    try {
      if (at < batch.length) check();
    } catch (error) {
      batch = [];
      await batches.throw(error);
    }
    while (at >= batch.length) {
      const next = await batches.next();
      if (next.done) return { done: true, value: undefined };
      batch = next.value;
      at = 0;
    }
    return { done: false, value: pick(batch[at++]) };
  }

  async function end(): Promise<IteratorResult<Item>> {
    batch = [];
    await batches.return();
    return { done: true, value: undefined };
  }

  const iterator: AsyncIterableIterator<Item> = {
    next() {
      if (waiting || at >= batch.length || (at % ITEMS_PER_LOOK === 0 && turnIsDue())) return inTurn(take);
      try {
        check();
        return Promise.resolve({ done: false, value: pick(batch[at++]) });
      } catch {
        return inTurn(take);
      }
    },
    return: () => inTurn(end),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
