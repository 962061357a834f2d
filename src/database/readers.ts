// How dictionaries and queries read files: by the ordinary statements, of a session or of `db.file`.
import type { Files } from '../dictionary/compiler.js';
import type { Dictionary } from '../dictionary/dictionary.js';
import type { Engine } from '../engine/engine.js';
import type { DynArray } from '../records/dyn-array.js';
import { nextTurn, turnIsDue } from './fairness.js';
import { FileSearch, findFile } from './file-search.js';
import { openFile } from './handle.js';
import type { EncodingOptions } from './options.js';
import type { SessionState } from './session-state.js';
import { FileCalls } from './sharing/file-calls.js';
import type { Sharing } from './sharing/sharing.js';
import { selectThrough } from './sharing/whole-file.js';
import { Statements } from './statements.js';
import type { Work } from './work.js';

export interface FileReader {
  readonly name: string;
  /** Runs one step that takes no lock. */
  borrow<Result>(job: (handle: Statements, work: Work) => Promise<Result>): Promise<Result>;
  /** Undefined if it is missing. */
  read(id: string, options?: EncodingOptions): Promise<object | undefined>;
  ids(): AsyncIterable<string>;
  /** For the other files that it names. */
  readonly others: Readers;
}

export interface Readers {
  open(name: string): Promise<FileReader>;
  readonly catalogue: Pick<Engine, 'listFiles'>;
  /** Throws once the session or the database is closed. */
  checkOpen(): void;
}

async function recordOf(reading: Promise<object>): Promise<object | undefined> {
  const { status, record } = (await reading) as { status: string; record?: object };
  return status === 'found' ? record : undefined;
}

/** The handles are never closed, since closing one may release the session's locks on its file. */
export function sessionReaders(session: SessionState): Readers {
  return {
    async open(name) {
      session.checkOpen();
      const { file, codec } = await session.busyWith(openFile(session, name, undefined));
      return handleReader(name, new Statements(session, file, codec));
    },
    catalogue: session.catalogue,
    checkOpen: () => session.checkOpen(),
  };
}

export function handleReader(name: string, handle: Statements): FileReader {
  return {
    name,
    async borrow(job) {
      handle.checkOpen();
      return await handle.session.busyWith(job(handle, handle.session.currentWork()));
    },
    read: (id, options) => recordOf(handle.read(id, undefined, 'record', undefined, options)),
    ids: () => handle.select(undefined),
    others: sessionReaders(handle.session),
  };
}

export function sharedReaders(sharing: Sharing): Readers {
  return {
    open: async (name) => sharedReader(new FileCalls(sharing, name)),
    catalogue: sharing.engine,
    checkOpen: sharing.checkOpen,
  };
}

export function sharedReader(calls: FileCalls): FileReader {
  return {
    name: calls.name,
    borrow: (run) => calls.start({ locks: 'nothing', run }),
    read: (id, options) =>
      recordOf(
        calls.start({ locks: 'nothing', run: (handle) => handle.read(id, undefined, 'record', undefined, options) }),
      ),
    ids: () => selectThrough(calls, undefined),
    others: sharedReaders(calls.sharing),
  };
}

export async function readDictionary({ name, others }: FileReader): Promise<Dictionary> {
  // Most programs never need the expression language.
  const { Dictionary } = await import('../dictionary/dictionary.js');
  return Dictionary.read(name, new DictionaryFiles(others));
}

export class DictionaryFiles implements Files {
  private readonly handles = new Map<string, Promise<FileReader>>();

  constructor(private readonly readers: Readers) {}

  async readAll(file: string): Promise<[string, DynArray][]> {
    const reader = await this.readers.open(file);
    const items: [string, DynArray][] = [];
    const search = new FileSearch(reader, await findFile(reader), () => (turnIsDue() ? nextTurn() : undefined));
    for await (const hits of search.hits(undefined, undefined))
      for (const { id, record } of hits) items.push([id, record as DynArray]);
    return items;
  }

  async read(file: string, id: string): Promise<object | undefined> {
    const opening = this.handles.get(file) ?? this.readers.open(file);
    this.handles.set(file, opening);
    try {
      return await (await opening).read(id);
    } catch (error) {
      // The file may be there again next time.
      this.handles.delete(file);
      throw error;
    }
  }
}
