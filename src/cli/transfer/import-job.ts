// The steps of one import: the check of the source, the plan of its fields, and the writing.
import { quote } from '../../errors.js';
import type { DynArray, FileType } from '../../index.js';
import { DICTIONARY_PREFIX } from '../../records/ids.js';
import { decodeJson } from '../../records/json.js';
import type { AnyFile, Connection } from '../connect.js';
import { Converter } from '../convert.js';
import { Dictionary, readCompiler } from '../dictionary.js';
import { Exit, Failure } from '../failure.js';
import { takeLock } from '../locking.js';
import type { WaitOptions } from '../options.js';
import { countRecords, scan } from '../scan.js';
import { note } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';
import { counted } from '../terminal/text.js';
import { type CheckedColumns, checkSource, type SourceRequest } from './check-source.js';
import type { CheckedRows } from './checked-rows.js';
import { FieldMap } from './field-map.js';
import { IdColumn, type IdOptions } from './id-column.js';
import { type RecordMaker, RowLoader } from './load-rows.js';
import { noColumns } from './rows.js';
import { ShownValues } from './shown-values.js';
import { ValuePreparer } from './value-preparer.js';

type SourceOptions = Omit<SourceRequest, 'path' | 'ids' | 'forCollection' | 'dictionary' | 'prepare'>;

export interface ImportOptions extends SourceOptions, IdOptions, WaitOptions {
  type?: FileType;
  replace?: boolean;
  dryRun?: boolean;
  convert?: boolean;
  newField?: string[];
}

export interface ImportReport {
  file: string;
  created: boolean;
  records: number;
  /** How many of the records existed. */
  updated: number;
  idColumn: string;
  /** The first and the last, with --generate-ids. */
  generatedIds?: [string, string];
  /** Where any are added to the dictionary of a file that existed. */
  newFields?: { name: string; field: number }[];
}

export interface Target {
  exists: boolean;
  type: FileType;
}

export function wrongType(name: string, type: FileType): Failure {
  return new Failure(Exit.usage, `file ${quote(name)} exists, and its type is ${type}`);
}

export class ImportJob {
  readonly progress = new Progress();
  private loader: RowLoader | undefined;
  private columns: CheckedColumns = { ...noColumns(), multivalued: new Set() };
  private newFields: ImportReport['newFields'];

  constructor(
    private readonly name: string,
    private readonly target: Target,
    private readonly spool: CheckedRows,
    private readonly options: ImportOptions,
  ) {}

  /** There is a connection only if the file exists. */
  async check(path: string, connection: Connection | undefined): Promise<void> {
    const { name, options } = this;
    const forCollection = this.target.type === 'collection';
    const file = await connection?.session.open<object>(name);
    const compiler = connection && (await readCompiler(connection.session, name));
    const dictionary = new Dictionary(compiler?.items.all ?? []);
    const converter = new Converter(dictionary);
    if (options.convert && (forCollection || !converter.hasWork)) {
      note(`--convert changes nothing: no field of ${quote(name)} has a date, time or amount conversion`);
    }
    const shownValues =
      file && compiler && !options.generateIds ? new ShownValues(file, compiler, dictionary, converter) : undefined;
    const preparer = new ValuePreparer(dictionary, converter, shownValues, { convert: options.convert, forCollection });
    const ids = new IdColumn(name, dictionary, options);
    const request = { ...options, path, forCollection, dictionary, ids, prepare: preparer.prepare.bind(preparer) };
    const columns = await checkSource(request, this.spool, this.progress);
    this.columns = forCollection ? { ...columns, names: [] } : columns;
    if (!connection) await this.plan(dictionary, async () => 0);
  }

  async write(connection: Connection): Promise<void> {
    const { db, session } = connection;
    const { name, target, spool, options } = this;
    // Another import may have created it meanwhile.
    if (!target.exists) await db.createFile(name, { type: target.type, ifNotExists: true });
    const file = await session.open<object>(name);
    if (file.type !== target.type) throw wrongType(name, file.type);
    let loader: RowLoader;
    try {
      loader = await this.prepare(connection, file);
    } catch (error) {
      await session.releaseAll();
      if (!target.exists && (await countRecords(file)) === 0) await db.deleteFile(name);
      throw error;
    }
    if (options.dryRun) return;
    this.loader = loader;
    for (const rows of loader.transactionsOf(spool.batches())) {
      await loader.load(rows);
      this.progress.show('Writing ', loader.written, loader.written / spool.count);
    }
  }

  report(): ImportReport {
    const { loader, newFields } = this;
    return {
      file: this.name,
      created: !this.target.exists && !this.options.dryRun,
      records: this.spool.count,
      updated: loader?.updated ?? 0,
      idColumn: this.options.generateIds ? '' : this.columns.idName,
      generatedIds: loader?.generated,
      newFields,
    };
  }

  /** What a failure leaves behind. */
  outcome(): string {
    if (!this.loader) return 'Nothing was written.';
    const { written, generated } = this.loader;
    const stopped = `The import stopped after ${written.toLocaleString('en-US')} of ${counted(this.spool.count, 'record')}`;
    if (!generated) return `${stopped}; run it again to finish.`;
    return `${stopped}, with ids ${generated.join(' to ')}; running it again would add those a second time.`;
  }

  private plan(dictionary: Dictionary, widestRecord: () => Promise<number>): Promise<FieldMap> {
    const newFields = this.options.newField ?? [];
    return FieldMap.plan(this.columns, { dictionary, widestRecord, isNew: !this.target.exists, newFields });
  }

  /** The checks that need the file, and then the dictionary, which stays locked from the plan to its writing. */
  private async prepare(connection: Connection, file: AnyFile): Promise<RowLoader> {
    const { db, session } = connection;
    const { name, spool, options } = this;
    const plan = async (): Promise<FieldMap> =>
      this.plan(await Dictionary.read(session, name), () => widestRecord(file));
    let map = await plan();
    const toRecord: RecordMaker = (row, existing) => {
      const kept = options.replace ? undefined : existing;
      if (file.type !== 'collection') return map.toRecord(row, kept as DynArray | undefined);
      return { ...kept, ...decodeJson(row.content) };
    };
    const loader = new RowLoader(connection, file, toRecord, options);
    if (file.type === 'directory') for (const rows of spool.batches()) await loader.rehearse(rows);
    const addsItems = map.newItems.length > 0 && !name.startsWith(DICTIONARY_PREFIX);
    if (options.dryRun) {
      if (addsItems) this.nameNewFields(map, 'would become');
      return loader;
    }

    if (!options.generateIds) await loader.awaitHolders(spool.batches());
    if (addsItems) {
      const dictionary = await session.open<object>(DICTIONARY_PREFIX + name);
      await takeLock(db, { file: dictionary }, options);
      // Another import may have named fields meanwhile.
      map = await plan();
      await session.transaction(async () => {
        for (const item of map.newItems) await dictionary.write(item.name, item.record);
      });
      await dictionary.fileunlock();
      this.nameNewFields(map, 'becomes');
    }
    await loader.lockIfUnused();
    if (options.generateIds) await loader.generateIds();
    return loader;
  }

  private nameNewFields({ newItems }: FieldMap, verb: string): void {
    const added = newItems.filter(({ field }) => field > 0).map(({ name, field }) => ({ name, field }));
    if (!this.target.exists || added.length === 0) return;
    this.newFields = added;
    for (const { name, field } of added)
      note(`column ${quote(name)} is new to the dictionary, and ${verb} field ${field}`);
  }
}

async function widestRecord(file: AnyFile): Promise<number> {
  let widest = 0;
  for await (const entries of scan(file)) {
    widest = Math.max(widest, ...entries.map(({ record }) => (record as DynArray).count()));
  }
  return widest;
}
