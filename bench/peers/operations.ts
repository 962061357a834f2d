import type { Operations } from '../harness/driver.js';

export type Transact = (body: () => unknown) => unknown;

interface SingleWriter<Stored> {
  counterOf(record: Stored): number;
  addToCounter(record: Stored, amount: number): Stored;
  /** May lend a buffer. */
  peek(id: string): Stored;
  /** Gives a record to change. */
  get(id: string): Stored;
  put(id: string, record: Stored): unknown;
  refresh?(): void;
  /** Runs a write transaction. */
  transact: Transact;
  /** Runs one that stays open until its asynchronous body is done. */
  transactAcross: Transact;
}

/** The workloads on a store with one writer. */
export function singleWriterOperations<Stored>(store: SingleWriter<Stored>): Omit<Operations, 'lock'> {
  const { counterOf, addToCounter, peek, get, put, refresh, transact, transactAcross } = store;
  const read = (id: string) => counterOf(peek(id));
  return {
    read,
    // A snapshot stands in for the shared lock. It keeps no writer out, which favours the peer.
    readl(id, pause) {
      refresh?.();
      const count = read(id);
      return pause ? pause() : count;
    },
    update(id, pause) {
      if (!pause) return transact(() => void put(id, addToCounter(get(id), 1)));
      return transactAcross(async () => {
        const record = get(id);
        await pause();
        put(id, addToCounter(record, 1));
      });
    },
    transfer(fromId, toId, amount, pause) {
      const write = (from: Stored, to: Stored) => {
        put(fromId, addToCounter(from, -amount));
        put(toId, addToCounter(to, amount));
      };
      if (!pause) return transact(() => write(get(fromId), get(toId)));
      return transactAcross(async () => {
        const records = [get(fromId), get(toId)] as const;
        await pause();
        write(...records);
      });
    },
  };
}

/** Runs tasks one after another. A thread that blocked on a write lock that it holds itself would never go on. */
export function oneAtATime(): (task: () => unknown) => Promise<unknown> {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => {
    last = last.then(task);
    return last;
  };
}
