// A dictionary's items as terms.
import type { Compiler } from '../dictionary/compiler.js';
import type { Lookups } from '../dictionary/expressions/lookups.js';
import type { Formula } from '../dictionary/formula.js';
import { fieldItem, ID_NAME } from '../dictionary/item-set.js';
import { type Item, parseItem } from '../dictionary/items.js';
import { literalToStored } from '../dictionary/typing.js';
import { fromText, type Marked, shown } from '../dictionary/values/marked.js';
import type { MaybePromise } from '../engine/engine.js';
import { errorCode, quote } from '../errors.js';
import { fingerprintOfItem } from '../indexing/fingerprints.js';
import { NO_BYTES } from '../records/bytes.js';
import { DynArray } from '../records/dyn-array.js';
import type { Hit } from './answers.js';
import type { Term, Vocabulary } from './term.js';

/** What TRANS has fetched is kept for so many evaluations. */
const LOOKUPS_KEPT_FOR = 256;
const UNNAMED = parseItem('', DynArray.from(['I', '', '', '', '10L', 'S']));

export class ItemVocabulary implements Vocabulary {
  id!: Term;
  private readonly terms = new Map<string, Term>();
  private lookups: Lookups;
  private evaluations = 0;

  private constructor(private readonly compiler: Compiler) {
    this.lookups = compiler.lookups();
  }

  /** Without an `@ID`, the id is what any other item of field 0 says it is. */
  static async of(compiler: Compiler): Promise<ItemVocabulary> {
    const vocabulary = new ItemVocabulary(compiler);
    const [first] = compiler.items.stored;
    const name = !vocabulary.has(ID_NAME) && first?.field === 0 ? first.name : ID_NAME;
    vocabulary.id = await vocabulary.term(name).catch((error: unknown) => {
      // Every query has an id, so only one that names the item may fail by it.
      if (errorCode(error) !== 'DICTIONARY') throw error;
      return vocabulary.unconverted(fieldItem(name, '0'));
    });
    return vocabulary;
  }

  names(): string[] {
    return this.compiler.items.all.map(({ name }) => name);
  }

  has(name: string): boolean {
    return this.compiler.items.find(name)?.name === name;
  }

  spell(name: string): string | undefined {
    return this.compiler.items.findOrPlain(name)?.name;
  }

  phrase(name: string): string | undefined {
    const item = this.compiler.items.find(name);
    return item?.type === 'PH' ? shown(item.source.definition.replace(/[\xfb-\xfd]/g, ' ')) : undefined;
  }

  async term(name: string): Promise<Term> {
    const { compiler } = this;
    let term = this.terms.get(name);
    if (!term) {
      const item = compiler.items.findOrPlain(name) ?? compiler.item(name);
      term = this.termOf(item, await compiler.value(item), await compiler.conversion(item));
      this.terms.set(name, term);
    }
    return term;
  }

  /** It is converted and laid out as the first item that it names. */
  async evaluate(expression: string): Promise<Term> {
    const formula = await this.compiler.expression(fromText(expression));
    const model = formula.items.find((item) => this.compiler.items.find(item.name) === item) ?? UNNAMED;
    const item = { ...model, name: expression, heading: expression, field: undefined };
    return this.termOf(item, formula, await this.compiler.conversion(model));
  }

  async convert(term: Term, code: string): Promise<Term> {
    return { ...term, ...this.conversionOf(term.name, fromText(code), await this.compiler.codes(fromText(code))) };
  }

  async members(association: string): Promise<Term[]> {
    const stored = this.compiler.items.stored.filter((item) => item.association === association);
    return await Promise.all(stored.map((item) => this.unconverted(item)));
  }

  private async unconverted(item: Item): Promise<Term> {
    const plain = { ...item, source: { ...item.source, conversion: '' } };
    return this.termOf(plain, await this.compiler.value(plain), await this.compiler.conversion(plain));
  }

  private termOf(item: Item, value: Formula, conversion: Formula): Term {
    const { name, heading, format, association } = item;
    return {
      name,
      heading,
      format,
      association,
      collation: item.isRightJustified ? 'right' : 'left',
      isId: item.field === 0,
      field: item.field,
      fingerprint: () => fingerprintOfItem(item, value),
      read: (hit) => this.run(value, hit),
      ...this.conversionOf(name, item.source.conversion, conversion),
    };
  }

  private conversionOf(
    name: string,
    codes: Marked,
    conversion: Formula,
  ): Pick<Term, 'show' | 'showsAsStored' | 'store'> {
    return {
      showsAsStored: codes === '',
      show: (value, hit) => (codes === '' ? value : this.run(conversion, hit, value)),
      store: (literal) => literalToStored(literal, codes, `for ${quote(name)}`),
    };
  }

  private run(formula: Formula, hit: Hit | undefined, input?: Marked): MaybePromise<Marked> {
    const { readsFiles } = formula;
    if (readsFiles && ++this.evaluations % LOOKUPS_KEPT_FOR === 0)
      this.lookups = this.compiler.lookups(this.lookups.now);
    const bytes = hit?.record instanceof DynArray ? DynArray.bytesOf(hit.record) : NO_BYTES;
    const row = { id: hit?.id ?? '', bytes, lookups: this.lookups };
    return readsFiles ? row.lookups.settle(() => formula.run(row, input)) : formula.run(row, input);
  }
}
