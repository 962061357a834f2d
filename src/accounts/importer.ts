// Imports an account, file by file. Each is read twice: once to check all of it, and only then to copy it.
import { Database, toPath } from '../database/database.js';
import { nextTurn, turnIsDue } from '../database/fairness.js';
import { abortSignal, checkOptions, ENCODING_RULES, flag, type Rules } from '../database/options.js';
import { describeValue, ReaduError, toReaduError } from '../errors.js';
import { DICTIONARY_PREFIX } from '../records/ids.js';
import { AccountFolder, type Place } from './account-folder.js';
import type { PlannedFile } from './discovery/plan.js';
import { type Survey, survey } from './discovery/survey.js';
import { sourceAt } from './formats/recognise.js';
import type { Source } from './formats/source.js';
import { type Incoming, Reading } from './reading.js';
import { Refusal, refused, toRefusal } from './refusals.js';
import type { AccountProgress, AccountReport, ImportAccountOptions, ImportedFile, LeftOut } from './report.js';
import { nameTaken, Target } from './target.js';
import { Converter } from './text.js';

const RULES: Rules = {
  ...ENCODING_RULES,
  dryRun: flag,
  signal: abortSignal,
  onProgress: { expected: 'a function', accepts: (value) => typeof value === 'function' },
};

/** What a file that is only a dictionary has for data. */
const NO_DATA: Source = { format: 'no data part', read: () => [] };

type Pass = (stage: AccountProgress['stage']) => AsyncIterable<Incoming[]>;
/** Does what is to be done with a file that has been checked. */
type Deliver = (pass: Pass) => Promise<ImportedFile['status']>;

export async function importFolder(
  db: unknown,
  folder: unknown,
  options?: ImportAccountOptions,
): Promise<AccountReport> {
  if (!(db instanceof Database)) {
    throw new ReaduError('INVALID_ARGUMENT', `importAccount needs an open database, not ${describeValue(db)}`);
  }
  return (await AccountImport.prepare(folder, options)).into(db);
}

export class AccountImport {
  private readonly files: ImportedFile[] = [];
  private readonly leftOut: LeftOut[];

  private constructor(
    private readonly account: AccountFolder,
    private readonly found: Survey,
    private readonly converter: Converter,
    private readonly options: ImportAccountOptions,
  ) {
    this.leftOut = [...found.leftOut];
  }

  /** Finds the files. It needs no database, so a wrong folder need not leave a new one behind. */
  static async prepare(folder: unknown, options: ImportAccountOptions = {}): Promise<AccountImport> {
    checkOptions(options, RULES);
    const converter = new Converter(options.encoding);
    try {
      const account = new AccountFolder(toPath(folder));
      return new AccountImport(account, await survey(account, converter, () => pause(options)), converter, options);
    } catch (error) {
      throw toReaduError(error);
    }
  }

  /** A dry run can do without a database. */
  async into(db: Database<boolean> | undefined): Promise<AccountReport> {
    const target = db && new Target(db, this.options.signal);
    const existing = new Set(await db?.listFiles());
    for (const file of this.found.files) await this.importFile(file, target, existing.has(file.name));
    const leftOut = this.leftOut.sort((one, other) => Number(one.file > other.file) - Number(one.file < other.file));
    return { complete: leftOut.every(({ code }) => code === undefined), files: this.files, leftOut };
  }

  private async importFile(file: PlannedFile, target: Target | undefined, exists: boolean): Promise<void> {
    const writer = this.options.dryRun ? undefined : target;
    const compared = exists ? target : undefined;
    const hasArrived = await this.transfer(file.name, file, file.data, async (pass) => {
      if (compared) return confirmPresent(compared, file.name, pass);
      await writer?.create(file.name, pass('copying'));
      return writer ? 'copied' : 'checked';
    });
    if (!hasArrived || !file.dictionary) return;
    const name = DICTIONARY_PREFIX + file.name;
    await this.transfer(name, { ...file, notes: [] }, file.dictionary, async (pass) => {
      // An empty one may be left from a run that was cut short, or that refused the dictionary.
      if (compared && !(await compared.isEmpty(name))) return confirmPresent(compared, name, pass);
      await writer?.fill(name, pass('copying'));
      return writer ? 'copied' : 'checked';
    });
  }

  /** Gives false if it was refused. */
  private async transfer(
    name: string,
    file: PlannedFile,
    place: Place | undefined,
    deliver: Deliver,
  ): Promise<boolean> {
    const { converter, options } = this;
    try {
      const source = this.open(file, place);
      let last: Reading | undefined;
      const pass: Pass = async function* (stage) {
        const total = last?.counts.records;
        const reading = new Reading(name, source, converter, () => pause(options));
        last = reading;
        for await (const batch of reading.batches()) {
          yield batch;
          options.onProgress?.({ file: name, stage, records: reading.counts.records, total });
        }
      };
      for await (const _ of pass('checking'));
      const status = await deliver(pass);
      const { counts, binaries, leftOut } = last as Reading;
      const notes = [...file.notes, ...(binaries > 0 ? [`${binaries} binary, not split into fields`] : [])];
      this.files.push({ file: name, format: source.format, status, ...counts, notes });
      this.leftOut.push(...leftOut);
      return true;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.leftOut.push(refused(name, error));
      return false;
    }
  }

  private open({ isJbase }: PlannedFile, place: Place | undefined): Source {
    try {
      return place ? sourceAt(this.account, place, this.found.naming, isJbase) : NO_DATA;
    } catch (error) {
      throw toRefusal(error);
    }
  }
}

async function confirmPresent(target: Target, name: string, pass: Pass): Promise<'present'> {
  if (await target.holds(name, pass('comparing'))) return 'present';
  throw nameTaken();
}

/** The account is read with synchronous calls, so the event loop must be given its turns. */
async function pause({ signal }: ImportAccountOptions): Promise<void> {
  if (turnIsDue()) await nextTurn();
  if (signal?.aborted) throw new ReaduError('ABORTED', 'the import was aborted', { cause: signal.reason });
}
