import { DynArray } from '../records/dyn-array.js';
import { type Item, parseItem } from './items.js';

/** The name of the id where no other will do. */
export const ID_NAME = '@ID';

/** The items of one file's dictionary, as they were when it was read. */
export class ItemSet {
  /** In order of name. */
  readonly all: readonly Item[];
  private readonly byName = new Map<string, Item>();
  private readonly byFoldedName = new Map<string, Item>();
  private readonly byField = new Map<number, Item>();
  private inOrder: Item[] | undefined;

  constructor(
    readonly file: string,
    records: Iterable<readonly [name: string, record: DynArray]>,
  ) {
    this.all = Array.from(records, ([name, record]) => parseItem(name, record)).sort((one, other) =>
      one.name < other.name ? -1 : 1,
    );
    for (const item of this.all.toReversed()) {
      this.byName.set(item.name, item);
      this.byFoldedName.set(item.name.trim().toLowerCase(), item);
    }
    for (const item of this.all.toSorted(byPreference)) {
      if (item.field !== undefined && !this.byField.has(item.field)) this.byField.set(item.field, item);
    }
  }

  /** The item of this name, or else of this name in another case. */
  find(name: string): Item | undefined {
    return this.byName.get(name) ?? this.byFoldedName.get(name.toLowerCase());
  }

  /** As `find`, but `@ID` is there even if the dictionary lacks it. */
  findOrId(name: string): Item | undefined {
    return this.find(name) ?? (name.toUpperCase() === ID_NAME ? PLAIN_ID : undefined);
  }

  /** As `findOrId`, but so is a field that the dictionary does not name, as `F3` is in OpenQM's VOC. */
  findOrPlain(name: string): Item | undefined {
    return this.findOrId(name) ?? (FIELD_NAME.test(name) ? fieldItem(name.toUpperCase(), name.slice(1)) : undefined);
  }

  /** The one of its synonyms that a field goes by. */
  ofField(field: number): Item | undefined {
    return this.byField.get(field);
  }

  /** One item for each stored field that has any, in order of field. */
  get stored(): readonly Item[] {
    this.inOrder ??= [...this.byField].sort(([one], [other]) => one - other).map(([, item]) => item);
    return this.inOrder;
  }
}

const FIELD_NAME = /^F[1-9]\d{0,5}$/i;

export function fieldItem(name: string, field: string): Item {
  return parseItem(name, DynArray.from(['D', field, '', '', '15L']));
}

const PLAIN_ID = parseItem(ID_NAME, DynArray.from(['D', 0, '', '', '10L', 'S']));

/** Whether a name is the likes of @ID, 1 and F1, to which a word is preferred. */
export function isMereNumber(name: string): boolean {
  return /^(@|[*AF]*\d+$)/.test(name);
}

/** Among synonyms: a word, then a D item, then one in an association, and then the shortest name. */
function byPreference(one: Item, other: Item): number {
  const rank = ({ name, type, association }: Item): number =>
    4 * Number(isMereNumber(name)) + 2 * Number(type !== 'D') + Number(association === undefined);
  return rank(one) - rank(other) || one.name.length - other.name.length;
}
