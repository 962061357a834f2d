/**
 * The workloads on a store with one writer. `transact(body)` runs a write transaction, and `transactAcross(body)`
 * one that stays open until its asynchronous body is done. `peek` may lend a buffer; `get` gives one to change.
 */
export function singleWriterOperations({ counterOf, addToCounter, peek, get, put, refresh, transact, transactAcross }) {
  const read = (id) => counterOf(peek(id));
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
      const write = (from, to) => {
        put(fromId, addToCounter(from, -amount));
        put(toId, addToCounter(to, amount));
      };
      if (!pause) return transact(() => write(get(fromId), get(toId)));
      return transactAcross(async () => {
        const records = [get(fromId), get(toId)];
        await pause();
        write(...records);
      });
    },
  };
}

/** Runs tasks one after another. A thread that blocked on a write lock that it holds itself would never go on. */
export function oneAtATime() {
  let last = Promise.resolve();
  return (task) => {
    last = last.then(task);
    return last;
  };
}
