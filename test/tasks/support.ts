// What the suites in this folder share. Each takes a `Provide`, and runs on both engines.
import type { Database, File, OpenOptions, Session } from 'readu';

/** A new database with the hashed file F, and what opens it again as another process would. */
export type Provide = (options?: OpenOptions<false>) => Promise<{ db: Database; reopen(): Promise<Database> }>;

export interface Stage {
  db: Database;
  session: Session;
  file: File;
  /** The same file in another session. */
  theirs: File;
  other: Session;
  reopen(): Promise<Database>;
}

export async function stageFrom(provide: Provide, options?: OpenOptions<false>): Promise<Stage> {
  const { db, reopen } = await provide(options);
  const [session, other] = [await db.session(), await db.session()];
  return { db, reopen, session, other, file: await session.open('F'), theirs: await other.open('F') };
}

export const FAILURE = new Error('changed my mind');
export const NO_WAIT = { wait: false } as const;

export const increment = (record) => [Number(record.get(1)) + 1];

/** 'ok', 'found' and so on, or the code of the error. It is taken at once, so that no rejection is unhandled. */
export const outcome = (statement: Promise<unknown>): Promise<string> =>
  statement.then(
    (answer) => answer?.status ?? 'ok',
    (error) => error.code ?? error.message,
  );

/** A place where a callback stops: `reached` settles when it calls `pass`, which settles on `open`. */
export function gate() {
  let open: () => void;
  let reach: () => void;
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  const reached = new Promise<void>((resolve) => {
    reach = resolve;
  });
  const pass = () => {
    reach();
    return opened;
  };
  return { reached, pass, open: () => open() };
}

/** Starts an update that has its record. `finish` lets its callback call `rest` and increment, and gives the outcome. */
export async function heldUpdate(file: File, id: string, rest: () => unknown = () => {}) {
  const { reached, pass, open } = gate();
  const done = outcome(
    file.update(id, async (record) => {
      await pass();
      await rest();
      return increment(record);
    }),
  );
  await reached;
  return { finish: () => Promise.resolve(open()).then(() => done) };
}

/** Starts a transaction that has run `first`. `finish` lets it run `rest` and end, and gives the outcome. */
export async function openTransaction(session: Session, first: () => unknown = () => {}) {
  const { reached, pass, open } = gate();
  let last: () => unknown;
  const done = outcome(
    session.transaction(async () => {
      await first();
      await pass();
      await last();
    }),
  );
  await reached;
  const finish = (rest: () => unknown = () => {}) => {
    last = rest;
    open();
    return done;
  };
  return { finish, rollBack: () => finish(() => Promise.reject(FAILURE)) };
}

/** Ends a transaction, and gives a function that runs a statement as work which its callback had started. */
export async function endedTransaction(session: Session, how: 'commit' | 'rollback', body: () => unknown = () => {}) {
  const { pass, open } = gate();
  let statement: () => Promise<unknown>;
  let late: Promise<string>;
  const transaction = await openTransaction(session, () => {
    late = outcome(pass().then(() => statement()));
    return body();
  });
  await (how === 'commit' ? transaction.finish() : transaction.rollBack());
  return (chosen: () => Promise<unknown>) => {
    statement = chosen;
    open();
    return late;
  };
}

/** Field 1 of each record, with '' for one that is missing. */
export const values = (file: File, ...ids: string[]) =>
  Promise.all(ids.map(async (id) => (await file.readv(id, 1)).value));

export const heldIds = async (db: Database) =>
  (await db.locks())
    .filter(({ state }) => state === 'held')
    .map(({ id }) => id)
    .sort();
