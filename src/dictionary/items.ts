// Reads the records of a dictionary. Nothing here fails: what is wrong with an item shows when it is used.
import { DynArray } from '../records/dyn-array.js';
import { RECORD_COUNTER, RECORD_SIZE } from './expressions/operands.js';
import { LIMITS } from './limits.js';
import { fieldOf, leavesOf, type Marked, shown } from './values/marked.js';
import { trim } from './values/strings.js';

export type ItemType = 'D' | 'I' | 'V' | 'PH' | 'A' | 'S';

/** What a dictionary says about one name. */
export interface DictionaryItem {
  readonly name: string;
  /** Undefined for a record of any other type. */
  readonly type: ItemType | undefined;
  /** The stored field that it names, and 0 for the id. Undefined for a computed item or a phrase. */
  readonly field: number | undefined;
  /** The name, if it has no heading. */
  readonly heading: string;
  /** With `]` between several codes. */
  readonly conversion: string;
  /** As FMT takes it, such as `10R`. */
  readonly format: string;
  readonly multivalued: boolean;
  /** Items of one association have values that stay in step. For A and S items it is `F` and the controlling field. */
  readonly association: string | undefined;
}

/** @internal */
export interface Item extends DictionaryItem {
  /** Whether it is laid out, and so sorted, as a number. */
  readonly isRightJustified: boolean;
  readonly source: {
    /** A field number, an expression, or a phrase's words. */
    readonly definition: Marked;
    readonly correlative: Marked;
    readonly conversion: Marked;
  };
}

/** A remark may follow the type. The indexes rely on none starting with a digit or X: see records/counters.ts. */
const TYPE = /^ *(PH|[DIVAS])(?![a-z])/i;

/** @internal Later fields, where other systems keep compiled code, are never looked at. */
export function parseItem(name: string, record: DynArray): Item {
  const bytes = DynArray.bytesOf(record);
  const type = TYPE.exec(fieldOf(bytes, 1))?.[1].toUpperCase() as ItemType | undefined;
  const isPickStyle = type === 'A' || type === 'S';
  const raw = (field: number): Marked => (type === 'PH' && field > 2 ? '' : fieldOf(bytes, field));
  const text = (field: number): string => leavesOf(raw(field)).map(shown).join(' ').trim();
  const codes = (field: number): Marked => (text(field) === '' ? '' : withoutSpaces(raw(field)));

  const source = {
    definition: raw(2),
    correlative: isPickStyle ? codes(8) : '',
    conversion: codes(isPickStyle ? 7 : 3),
  };
  const location = /^\d+$/.test(text(2)) ? Number(text(2)) : Number.NaN;
  const isField = location <= LIMITS.field && location !== RECORD_COUNTER && location !== RECORD_SIZE;
  const isStored = isField && (type === 'D' || (isPickStyle && source.correlative === ''));
  const format = isPickStyle ? text(10) + (text(9)[0] ?? '') : text(5);
  const association = isPickStyle ? controllingField(text(4), location) : text(7) || undefined;
  return {
    name,
    type,
    field: isStored ? location : undefined,
    heading: text(isPickStyle ? 3 : 4) || name,
    conversion: shown(source.conversion),
    format,
    multivalued: isPickStyle ? association !== undefined : /^M/i.test(text(6)),
    association,
    isRightJustified: isRightJustified(format),
    source,
  };
}

/** @internal */
export function isRightJustified(format: string): boolean {
  return /^\d*(?:'.'|".")?[^a-z]?R/iu.test(format);
}

/** The space that ends `D4 ` is its separator. */
function withoutSpaces(codes: Marked): Marked {
  return /^D\d? $/i.test(codes) ? codes : trim(codes, ' ', 'B');
}

/** `C;6;7` says that this field controls two others, and `D;5` that field 5 controls this one. */
function controllingField(structure: string, location: number): string | undefined {
  const controller = /^C;/i.test(structure) ? location : Number(/^D;(\d+)/i.exec(structure)?.[1]);
  return Number.isNaN(controller) ? undefined : `F${controller}`;
}
