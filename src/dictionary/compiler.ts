// Gives the formulas of one file's dictionary, and reads other files' dictionaries as its items name them.
import { errorCode, quote, ReaduError } from '../errors.js';
import { DynArray } from '../records/dyn-array.js';
import { DICTIONARY_PREFIX } from '../records/ids.js';
import type { Moment } from './conversions/calendar.js';
import type { Compiled } from './expressions/calls.js';
import { applyCodes, EACH_VALUE_OUT } from './expressions/codes.js';
import { Compilation } from './expressions/compilation.js';
import { parseExpression } from './expressions/expression-parser.js';
import { Lookups } from './expressions/lookups.js';
import { cannotEvaluate, Formula } from './formula.js';
import { ItemSet } from './item-set.js';
import type { Item } from './items.js';
import type { Marked } from './values/marked.js';

/** A database, as far as a dictionary needs one. Both throw `FILE_NOT_FOUND` for a file that is not there. */
export interface Files {
  /** Every record of `'DICT NAME'`. */
  readAll(file: string): Promise<Iterable<readonly [id: string, record: DynArray]>>;
  /** A record, which in a collection file is no DynArray, or undefined if there is none. */
  read(file: string, id: string): Promise<object | undefined>;
}

/** Thrown through a compilation, which is then begun again. */
class UnreadDictionary {
  constructor(readonly file: string) {}
}

/** These depend on their own dictionary alone, and so outlast the compiler that made them. */
const ownValues = new WeakMap<Item, Formula>();
const ownConversions = new WeakMap<Item, Formula>();

export class Compiler {
  private readonly dictionaries = new Map<string, ItemSet>();
  private readonly values = new Map<Item, Formula>();
  private readonly conversions = new Map<Item, Formula>();

  constructor(
    readonly items: ItemSet,
    private readonly files: Files,
  ) {
    this.dictionaries.set(items.file, items);
  }

  static async read(file: string, files: Files): Promise<Compiler> {
    return new Compiler(await readItems(file, files), files);
  }

  /** Throws if there is none. */
  item(name: string): Item {
    const item = this.items.findOrId(name);
    if (item) return item;
    throw new ReaduError('DICTIONARY', `the dictionary has no item ${quote(name)}`, { file: this.items.file });
  }

  /** The item's value: after its correlative, and before its conversion. */
  async value(item: Item): Promise<Formula> {
    const formula =
      ownValues.get(item) ??
      this.values.get(item) ??
      (await this.compile(`item ${quote(item.name)}`, '', (compilation) => compilation.item(item, this.items), item));
    (formula.readsFiles ? this.values : ownValues).set(item, formula);
    return formula;
  }

  /** The item's output conversion, which converts each value of the `input` that it is run with. */
  async conversion(item: Item): Promise<Formula> {
    const formula =
      ownConversions.get(item) ??
      this.conversions.get(item) ??
      (await this.codes(item.source.conversion, `the conversion of item ${quote(item.name)}`));
    (formula.readsFiles ? this.conversions : ownConversions).set(item, formula);
    return formula;
  }

  /** As `conversion`, for codes that are no item's. */
  codes(codes: Marked, label = 'the conversion'): Promise<Formula> {
    return this.compile(label, codes, (compilation) => {
      const node = applyCodes({ kind: 'input', place: { source: codes, at: 0 } }, codes, EACH_VALUE_OUT);
      return compilation.expression(node, this.items);
    });
  }

  /** An expression that is no item's. */
  expression(source: Marked): Promise<Formula> {
    return this.compile('the expression', source, (compilation) =>
      compilation.expression(parseExpression(source), this.items),
    );
  }

  /** For the rows of one batch. Batches that are given one `now` agree on @DATE and @TIME. */
  lookups(now?: Moment): Lookups {
    return new Lookups(async (file, id) => {
      const record = await this.files.read(file, id).catch((error: unknown) => {
        // A directory file has no record under an id that it could not store.
        if (errorCode(error) === 'INVALID_ID') return undefined;
        throw error;
      });
      if (record === undefined || record instanceof DynArray) return record && DynArray.bytesOf(record);
      throw new ReaduError('UNSUPPORTED', 'TRANS cannot read a collection file, which has no numbered fields', {
        file,
        id,
      });
    }, now);
  }

  private async compile(
    label: string,
    source: Marked,
    build: (compilation: Compilation) => Compiled,
    root?: Item,
  ): Promise<Formula> {
    const { file } = this.items;
    for (;;) {
      const compilation = new Compilation((other) => this.itemsOf(other));
      const failure = (reason: string): ReaduError => {
        const culprit = compilation.trail.at(-1) ?? root;
        return cannotEvaluate(
          label,
          culprit && culprit !== root ? `in item ${quote(culprit.name)}, ${reason}` : reason,
          file,
        );
      };
      try {
        return new Formula(file, label, source, build(compilation), compilation);
      } catch (thrown) {
        if (!(thrown instanceof UnreadDictionary)) throw thrown instanceof ReaduError ? failure(thrown.reason) : thrown;
        await this.readDictionary(thrown.file, failure);
      }
    }
  }

  private itemsOf(file: string): ItemSet {
    const items = this.dictionaries.get(file);
    if (!items) throw new UnreadDictionary(file);
    return items;
  }

  private async readDictionary(file: string, failure: (reason: string) => ReaduError): Promise<void> {
    try {
      const items = await readItems(file, this.files);
      // Another compilation may have read it meanwhile, and a cycle is known by the identity of its items.
      if (!this.dictionaries.has(file)) this.dictionaries.set(file, items);
    } catch (error) {
      const isAbsent = errorCode(error) === 'FILE_NOT_FOUND' || errorCode(error) === 'INVALID_NAME';
      throw isAbsent ? failure(`there is no file ${quote(file)}`) : error;
    }
  }
}

/** A dictionary has no dictionary of its own. It is read all the same, to learn that it is there. */
async function readItems(file: string, files: Files): Promise<ItemSet> {
  const isDictionary = file.startsWith(DICTIONARY_PREFIX);
  const records = await files.readAll(isDictionary ? file : DICTIONARY_PREFIX + file);
  return new ItemSet(file, isDictionary ? [] : records);
}
