// `readOnly: true`, for any engine: what reads is passed on, and what would change anything or take a lock throws.
import type { CommitLimit, Engine, EngineSession, ReadingEngine, ReadingSession } from '../engine/engine.js';
import { ReaduError } from '../errors.js';

const NO_LIMIT: CommitLimit = { bytes: Number.POSITIVE_INFINITY, text: 'any size', overheadOf: () => 0 };

export function readOnlyError(): ReaduError {
  return new ReaduError('READ_ONLY', 'the database was opened with readOnly, so nothing can be changed or locked');
}

function refuse(): never {
  throw readOnlyError();
}

const reject = async (): Promise<never> => refuse();

export function readOnlyEngine(engine: ReadingEngine): Engine {
  return {
    ...(engine.connections && { connections: engine.connections }),
    // As on any database, a name that is taken is no error with `ifNotExists`.
    createFile: async ({ name }) => ((await engine.listFiles()).some((file) => file.name === name) ? false : refuse()),
    deleteFile: reject,
    changeIndex: reject,
    unlock: reject,
    compact: reject,
    listFiles: () => engine.listFiles(),
    openSession: async (label, overdraw) => readOnlySession(await engine.openSession(label, overdraw)),
    locks: () => engine.locks(),
    verify: () => engine.verify(),
    salvage: (path) => engine.salvage(path),
    backup: (path) => engine.backup(path),
    share: () => engine.share(),
    close: () => engine.close(),
  };
}

function readOnlySession(session: ReadingSession): EngineSession {
  return {
    get port() {
      return session.port;
    },
    commitLimit: NO_LIMIT,
    search: session.search,
    lock: refuse,
    clear: reject,
    // A transaction that only reads commits nothing.
    commit: ({ changes }) => (changes.length > 0 ? refuse() : undefined),
    // With no locks there are none to give up, and no turn to wait for.
    downgrade: () => {},
    setTransient: () => {},
    unlock: () => {},
    enterTurnstile: () => true,
    leaveTurnstile: () => {},
    openFile: (name, dictionary) => session.openFile(name, dictionary),
    cancelWaits: (file) => session.cancelWaits(file),
    lockState: (file, id) => session.lockState(file, id),
    get: (file, id) => session.get(file, id),
    scan: (file, prefix, detached) => session.scan(file, prefix, detached),
    close: () => session.close(),
  };
}
