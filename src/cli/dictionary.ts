// The names that a file's dictionary gives to its fields.
import type { DynArray, Session } from '../index.js';
import { DICTIONARY_PREFIX } from '../records/ids.js';
import { displayFields, displayValues } from './terminal/elements.js';

export interface DictionaryItem {
  name: string;
  /** 0 for the id. Undefined for an item that names no stored field, such as a computed one. */
  field: number | undefined;
  heading: string;
}

/** The name of the id where no other will do. */
export const ID_NAME = '@ID';

/** An A or S item with anything in this field is computed. */
const CORRELATIVE = 8;
/** By Pick's convention 9998 and 9999 are not fields, but a counter and the record's size. */
const LAST_FIELD = 9997;

export class Dictionary {
  private readonly byField = new Map<number, DictionaryItem>();
  /** The highest field that has a name. */
  readonly width: number;

  constructor(readonly items: readonly DictionaryItem[]) {
    // Among synonyms a word is preferred to the likes of @ID, 1 and F1.
    const rank = ({ name }: DictionaryItem): number => Number(/^(@|[*AF]*\d+$)/.test(name));
    const ranked = items.toSorted((one, other) => rank(one) - rank(other) || (one.name < other.name ? -1 : 1));
    for (const item of ranked) {
      if (item.field !== undefined && !this.byField.has(item.field)) this.byField.set(item.field, item);
    }
    this.width = Math.max(0, ...this.byField.keys());
  }

  static async read(session: Session, fileName: string): Promise<Dictionary> {
    if (fileName.startsWith(DICTIONARY_PREFIX)) return new Dictionary([]);
    const file = await session.open(DICTIONARY_PREFIX + fileName);
    const items: DictionaryItem[] = [];
    for await (const name of file.select()) {
      const result = await file.read(name);
      if (result.status === 'found') items.push(toItem(name, result.record));
    }
    return new Dictionary(items);
  }

  /** The item of this name, or else of this name in another case. */
  find(name: string): DictionaryItem | undefined {
    const folded = name.toLowerCase();
    return (
      this.items.find((item) => item.name === name) ??
      this.items.find((item) => item.name.trim().toLowerCase() === folded)
    );
  }

  itemOf(field: number): DictionaryItem | undefined {
    return this.byField.get(field);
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

export function isDefaultName(name: string, field: number): boolean {
  return field === 0 ? name === ID_NAME : name.replace(/_+$/, '') === `F${field}`;
}

/** Reads D-type items, and the A and S types of Pick and jBASE. */
function toItem(name: string, record: DynArray): DictionaryItem {
  const fields = displayFields(record);
  const text = (field: number): string =>
    displayValues(fields[field - 1] ?? '')
      .join(' ')
      .trim();
  const type = /^[DAS](?=\s|$)/i.exec(text(1))?.[0].toUpperCase();
  const stored = type === 'D' || (type !== undefined && text(CORRELATIVE) === '');
  const field = stored && /^\d+$/.test(text(2)) && Number(text(2)) <= LAST_FIELD ? Number(text(2)) : undefined;
  return { name, field, heading: text(type === 'D' ? 4 : 3) || name };
}

/** A D-type item: type, field number, conversion, heading, format, and single or multivalued. */
export function dataItem(name: string, field: number, multivalued: boolean): string[] {
  return ['D', String(field), '', name, `${Math.max(10, name.length)}L`, multivalued ? 'M' : 'S'];
}
