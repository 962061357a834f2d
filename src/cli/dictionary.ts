// The names that a file's dictionary gives to its fields.
import type { Compiler } from '../dictionary/compiler.js';
import { ID_NAME, isMereNumber } from '../dictionary/item-set.js';
import type { Item } from '../dictionary/items.js';
import type { Session } from '../index.js';

export { ID_NAME };

/** Beyond it, a number in a dictionary is too unlikely a field to give a table that many columns. */
const LAST_FIELD = 9997;

export async function readCompiler(session: Session, fileName: string): Promise<Compiler> {
  const [library, file] = await Promise.all([import('../dictionary/dictionary.js'), session.open(fileName)]);
  return library.Dictionary.compilerOf(await file.dictionary());
}

export class Dictionary {
  private readonly byField = new Map<number, Item>();
  private readonly byName = new Map<string, Item>();
  private readonly byFoldedName = new Map<string, Item>();
  /** The highest field that has a name. */
  readonly width: number;

  constructor(readonly items: readonly Item[]) {
    for (const item of items.toReversed()) {
      this.byName.set(item.name, item);
      this.byFoldedName.set(item.name.trim().toLowerCase(), item);
    }
    // Among synonyms a word is preferred.
    const rank = ({ name }: Item): number => Number(isMereNumber(name));
    const ranked = items.toSorted((one, other) => rank(one) - rank(other) || (one.name < other.name ? -1 : 1));
    for (const item of ranked) {
      const { field } = item;
      if (field !== undefined && field <= LAST_FIELD && !this.byField.has(field)) this.byField.set(field, item);
    }
    this.width = Math.max(0, ...this.byField.keys());
  }

  static async read(session: Session, fileName: string): Promise<Dictionary> {
    return new Dictionary((await readCompiler(session, fileName)).items.all);
  }

  /** The item of this name, or else of this name in another case. */
  find(name: string): Item | undefined {
    return this.byName.get(name) ?? this.byFoldedName.get(name.toLowerCase());
  }

  itemOf(field: number): Item | undefined {
    return this.byField.get(field);
  }

  /** The item for a column of a source. Where the source has no names, a column's `F3` is only its place. */
  itemOfColumn(name: string, positional: boolean): Item | undefined {
    return (positional ? undefined : this.find(name)) ?? this.byField.get(fieldInName(name) ?? -1);
  }

  /** The dictionary's name for a field, or else `id` or `F1`, `F2` and so on. No two fields share one. */
  nameOf(field: number): string {
    const item = this.byField.get(field);
    if (item) return item.name;
    if (field === 0 && !this.find('id')) return 'id';
    let name = field === 0 ? ID_NAME : `F${field}`;
    while (this.find(name)) name += '_';
    return name;
  }
}

/** The field that a name such as `F3` stands for. */
export function fieldInName(name: string): number | undefined {
  const field = Number(/^F([1-9]\d*)_*$/.exec(name)?.[1]);
  return field <= LAST_FIELD ? field : undefined;
}

export function isDefaultName(name: string, field: number): boolean {
  return field === 0 ? name === ID_NAME : name.replace(/_+$/, '') === `F${field}`;
}

/** A D-type item: type, field number, conversion, heading, format, and single or multivalued. */
export function dataItem(name: string, field: number, multivalued: boolean): string[] {
  return ['D', String(field), '', name, `${Math.max(10, name.length)}L`, multivalued ? 'M' : 'S'];
}
