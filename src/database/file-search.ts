// One query's reading of one file. Each step borrows a session, so a slow reader keeps none.
import type { Engine, EngineFile, MaybePromise } from '../engine/engine.js';
import type { DormantIndex, Index, Pass, Probe, Searching, Sieve, StoredRecord, Survey } from '../engine/search.js';
import { toReaduError } from '../errors.js';
import type { Hit } from '../query/answers.js';
import type { Pause } from '../query/selector.js';
import type { Search } from '../query/term.js';
import { DICTIONARY_PREFIX } from '../records/ids.js';
import type { EncodingOptions } from './options.js';
import type { FileReader } from './readers.js';
import type { RecordCodec } from './record-codec.js';
import type { Statements } from './statements.js';
import type { Work } from './work.js';

/** A file as a query finds it. */
export interface Found {
  readonly file: EngineFile;
  readonly codec: RecordCodec;
  readonly indexes: readonly (Index | DormantIndex)[];
  /** Undefined where what was read of the dictionary before may not be used again. */
  readonly dictionaryVersion: number | undefined;
  readonly engine: Pick<Engine, 'listFiles'>;
}

function borrow<Result>(reader: FileReader, job: (handle: Statements, work: Work) => Promise<Result>): Promise<Result> {
  return reader.borrow(job).catch((error: unknown) => {
    throw toReaduError(error, reader.name);
  });
}

export function findFile(reader: FileReader): Promise<Found> {
  return borrow(reader, async ({ session, file, codec }, { transaction }) => {
    const { search } = session.engine;
    const indexes = await search.indexes(file);
    const isRewritten = transaction?.writes.names().some((name) => name.startsWith(DICTIONARY_PREFIX));
    const dictionaryVersion = isRewritten ? undefined : search.dictionaryVersion(file);
    return { file, codec, indexes, dictionaryVersion, engine: session.catalogue };
  });
}

export class FileSearch implements Search {
  readonly indexes: readonly Index[];
  private readonly prepared: Index[] = [];

  constructor(
    private readonly reader: FileReader,
    private readonly found: Found,
    private readonly pause: Pause,
    private readonly options?: EncodingOptions,
  ) {
    this.indexes = found.indexes.filter((index) => index.indexer !== undefined);
  }

  async survey(probe: Probe, most: number, descending: boolean): Promise<Survey> {
    await this.pause();
    if (!this.prepared.includes(probe.index)) await this.catchUp(probe.index);
    return await this.step((search, file) => search.survey(file, probe, most, descending));
  }

  /** Has an index take in what has been written so far. It does not chase the writers. */
  async catchUp(index: Index, onProgress?: (done: number, total: number) => void): Promise<void> {
    this.prepared.push(index);
    const total = await this.step((search, file) => search.backlog(file, index));
    for (let done = 0; done < total; ) {
      await this.pause();
      done = Math.min(total, done + ((await this.step((search, file) => search.catchUp(file, index))) ?? total));
      onProgress?.(done, total);
    }
  }

  /** In a transaction, what that has written comes last. */
  async *hits(probes: readonly Probe[] | undefined, sieve: Sieve | undefined): AsyncGenerator<Hit[], void> {
    const { reader, options } = this;
    const { file, codec } = this.found;
    const encoding = codec.encoding(options?.encoding);
    for (const { index } of probes ?? []) if (!this.prepared.includes(index)) await this.catchUp(index);
    // The bytes of a directory file's record are not yet in the form that a sieve knows.
    const pass = newPass(probes, file.definition.type === 'directory' ? undefined : sieve);
    let own: Map<string, unknown> | undefined;
    try {
      for (let isFirst = true; !pass.isDone; isFirst = false) {
        if (!isFirst) await this.pause();
        const batch = await borrow(reader, async ({ session }, { transaction }) => {
          if (isFirst) own = transaction?.writes.changesIn(file);
          return session.engine.search.readBatch(file, pass);
        });
        const hits: Hit[] = [];
        for (const { id, bytes } of batch) {
          try {
            if (!own?.has(id)) hits.push({ id, record: codec.decode(bytes, encoding) });
          } catch (error) {
            throw toReaduError(error, file.name, id);
          }
        }
        if (hits.length > 0) yield hits;
      }
    } finally {
      if (!pass.isDone) await pass.abandon?.();
    }
    for (const id of own?.keys() ?? []) {
      const record = await reader.read(id, options);
      if (record) yield [{ id, record }];
    }
  }

  /** The whole file as it is committed, whatever a transaction has written. */
  async committed(): Promise<StoredRecord[]> {
    const records: StoredRecord[] = [];
    for (const pass = newPass(undefined, undefined); !pass.isDone; await this.pause())
      records.push(...(await this.step((search, file) => search.readBatch(file, pass))));
    return records;
  }

  step<Result>(job: (search: Searching, file: EngineFile) => MaybePromise<Result>): Promise<Result> {
    return borrow(this.reader, async ({ session }) => job(session.engine.search, this.found.file));
  }
}

function newPass(probes: readonly Probe[] | undefined, sieve: Sieve | undefined): Pass {
  return { probes, sieve, place: undefined, isDone: false };
}
