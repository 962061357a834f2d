// Moves a whole database through the public API, so that either side can be any engine.
import { describeRecord, errorCode, quote } from '../../errors.js';
import type { Database, FileDefinition, IndexInfo, Session } from '../../index.js';
import { asBuffer } from '../../records/bytes.js';
import { DICTIONARY_PREFIX } from '../../records/ids.js';
import type { AnyFile } from '../connect.js';
import { Exit, Failure, messageOf, withOutcome } from '../failure.js';
import { buildIndex } from '../indexing.js';
import { takeLock } from '../locking.js';
import type { WaitOptions } from '../options.js';
import { bytesOf, countRecords, type Entry, scan } from '../scan.js';
import { note } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';

export interface CopyOptions extends WaitOptions {
  signal: AbortSignal;
}

export interface CopyReport {
  files: number;
  records: number;
  dictionaryItems: number;
}

const LABEL = { label: 'readu copy' };

export async function copyDatabase(source: Database, target: Database, options: CopyOptions): Promise<CopyReport> {
  const [taken] = await target.listFiles();
  if (taken !== undefined) throw new Failure(Exit.failed, `the target is not empty: it has a file ${quote(taken)}`);
  const definitions = await source.describeFiles();
  await using reading = await source.session(LABEL);
  const originals = await openAll(reading, definitions);
  await lockAll(source, reading, originals, options).catch((error: unknown) => {
    // A source that cannot be locked is copied all the same. If it changes meanwhile, the second pass finds that.
    if (errorCode(error) !== 'READ_ONLY') throw error;
  });

  const created: string[] = [];
  const progress = new Progress();
  try {
    for (const { name, type, delimiter, marks, encoding } of definitions) {
      await target.createFile(name, { type, delimiter, marks, encoding });
      created.push(name);
    }
    await using writing = await target.session(LABEL);
    const copies = await openAll(writing, definitions);
    await lockAll(target, writing, copies, options);
    const passes = new Passes(originals, copies, progress, options.signal);
    await passes.copy(writing);
    const counts = await passes.verify();
    await compareCatalogues(source, target);
    for (const index of await source.listIndexes()) await copyIndex(target, index, options.signal);
    const sum = (parity: number): number =>
      counts.reduce((total, count, at) => total + (at % 2 === parity ? count : 0), 0);
    return { files: definitions.length, records: sum(0), dictionaryItems: sum(1) };
  } catch (error) {
    const undone = await Promise.allSettled(created.map((name) => target.deleteFile(name)));
    const clean = undone.every(({ status }) => status === 'fulfilled');
    throw withOutcome(error, clean ? 'The target is left empty.' : 'The target holds an incomplete copy.');
  } finally {
    progress.clear();
  }
}

/** Each file and then its dictionary. */
async function openAll(session: Session, definitions: readonly FileDefinition[]): Promise<AnyFile[]> {
  const files: AnyFile[] = [];
  for (const { name, delimiter } of definitions) {
    // Unconverted bytes, except where lines must be found, which takes the file's own encoding.
    files.push(await session.open<object>(name, delimiter === 'mark' ? { encoding: 'NULL' } : {}));
    files.push(await session.open<object>(DICTIONARY_PREFIX + name));
  }
  return files;
}

/** It never waits while it holds a lock, so it cannot draw an application into a deadlock. */
async function lockAll(db: Database, session: Session, files: readonly AnyFile[], options: CopyOptions): Promise<void> {
  for (let index = 0; index < files.length; ) {
    if ((await files[index].filelock({ wait: false })).status === 'ok') {
      index++;
      continue;
    }
    await session.releaseAll();
    await takeLock(db, { file: files[index] }, options);
    index = 0;
  }
}

class Passes {
  private total = 0;

  constructor(
    private readonly originals: readonly AnyFile[],
    private readonly copies: readonly AnyFile[],
    private readonly progress: Progress,
    private readonly signal: AbortSignal,
  ) {}

  async copy(writing: Session): Promise<void> {
    if (this.progress.visible) for (const file of this.originals) this.total += await countRecords(file);
    await this.eachBatch('Copying  ', (entries, copy) =>
      writing.transaction(async () => {
        for (const { id, record } of entries) await copy.write(id, record);
      }),
    );
  }

  /** Reads both sides again, and gives each file's number of records. */
  async verify(): Promise<number[]> {
    const counts = await this.eachBatch('Verifying', async (entries, copy) => {
      for (const { id, record } of entries) {
        const result = await copy.read(id);
        const same = result.status === 'found' && asBuffer(bytesOf(record)).equals(bytesOf(result.record));
        if (!same) throw differs(describeRecord(copy.name, id));
      }
    });
    for (const [index, copy] of this.copies.entries()) {
      if ((await countRecords(copy)) !== counts[index])
        throw differs(`the number of records in ${describeRecord(copy.name)}`);
    }
    return counts;
  }

  private async eachBatch(
    action: string,
    handle: (entries: Entry[], copy: AnyFile) => Promise<void>,
  ): Promise<number[]> {
    const counts = this.originals.map(() => 0);
    let done = 0;
    for (const [index, original] of this.originals.entries()) {
      for await (const entries of scan(original)) {
        if (this.signal.aborted) throw new Failure(Exit.interrupted, 'interrupted');
        await handle(entries, this.copies[index]);
        counts[index] += entries.length;
        done += entries.length;
        this.progress.show(action, done, done / this.total);
      }
    }
    return counts;
  }
}

/** A change to an index's item can have left it in a state that cannot be made anew. That is no reason to lose the copy. */
async function copyIndex(target: Database, index: IndexInfo, signal: AbortSignal): Promise<void> {
  try {
    await buildIndex(target, index, signal);
  } catch (error) {
    const isRepeated = errorCode(error) === 'DUPLICATE_KEY';
    if (!isRepeated && errorCode(error) !== 'DICTIONARY') throw error;
    if (isRepeated) await buildIndex(target, { ...index, unique: false }, signal);
    note(
      `readu: ${messageOf(error)}. The copy ${isRepeated ? 'has the index, but not as a unique one' : 'lacks the index'}.`,
    );
  }
}

async function compareCatalogues(source: Database, target: Database): Promise<void> {
  const describe = async (db: Database): Promise<string> =>
    JSON.stringify(
      (await db.describeFiles()).map((file) => [file.name, file.type, file.delimiter, file.marks, file.encoding]),
    );
  if ((await describe(source)) !== (await describe(target))) throw differs('the list of files');
}

function differs(what: string): Failure {
  return new Failure(Exit.damaged, `${what} differs in the copy; stop whatever changes the source without locks`);
}
