// What --convert does: dates and times go out as ISO text and amounts as decimals, and come in as people write them.
import type { Item } from '../dictionary/items.js';
import { Typing } from '../dictionary/typing.js';
import { AM, fromBytes, leavesOf, type Marked, mapLeaves, shown, toDynArray } from '../dictionary/values/marked.js';
import { numberText, parseNumber, shift } from '../dictionary/values/numbers.js';
import { errorCode, quote } from '../errors.js';
import { DynArray } from '../records/dyn-array.js';
import type { Dictionary } from './dictionary.js';
import type { Entry } from './scan.js';
import { note } from './terminal/output.js';

const WHOLE_NUMBER = /^-?\d*$/;
const DECIMAL = /^-?\d{1,100}\.\d{1,100}$/;

/** The conversion of an item that holds dates, times or amounts. */
export class ValueConversion {
  constructor(private readonly typing: Typing) {}

  /** A value that does not fit the conversion stays as it is. */
  leafOut(stored: Marked): Marked {
    return this.typing.portable(stored) ?? stored;
  }

  /**
   * A value that the conversion refuses stays as it is, unless `onMisfit` throws. `isExact` is for what readu wrote,
   * where an amount has more decimals only if the stored one has a fraction.
   */
  valueIn(value: unknown, isExact: boolean, onMisfit: (error: unknown) => void): unknown {
    if (Array.isArray(value)) return value.map((each) => this.valueIn(each, isExact, onMisfit));
    const text = value as string;
    const { meaning } = this.typing;
    const amount = isExact && DECIMAL.test(text) ? parseNumber(text) : undefined;
    if (meaning?.kind === 'amount' && amount !== undefined)
      return numberText(shift(amount, meaning.scale), text.length);
    try {
      return this.typing.store(text);
    } catch (error) {
      if (errorCode(error) !== 'CONVERSION') throw error;
      onMisfit(error);
      return text;
    }
  }

  /** Whether it is a date, a time or an amount as people write them, and not as they are stored. */
  needsConverting(value: unknown): boolean {
    if (Array.isArray(value)) return value.some((each) => this.needsConverting(each));
    return typeof value === 'string' && !WHOLE_NUMBER.test(value) && this.valueIn(value, false, () => {}) !== value;
  }
}

export class Converter {
  /** Whether a value has gone out that comes back only if import knows that readu wrote it. */
  hasMetMisfit = false;
  private hasNotedLoss = false;
  private readonly conversions = new Map<Item, ValueConversion | undefined>();

  constructor(private readonly dictionary: Dictionary) {}

  get hasWork(): boolean {
    return this.dictionary.items.some((item) => item.field && this.conversionOf(item));
  }

  valueOut(item: Item | undefined, stored: Marked): Marked {
    const conversion = this.conversionOf(item);
    return conversion ? mapLeaves(stored, (leaf) => conversion.leafOut(leaf)) : stored;
  }

  /** An entry of a collection has no numbered fields, and stays as it is. */
  entryOut(entry: Entry): Entry {
    if (!(entry.record instanceof DynArray)) return entry;
    const fields = fromBytes(DynArray.bytesOf(entry.record)).split(AM);
    const converted = fields.map((field, at) => {
      const item = this.dictionary.itemOf(at + 1);
      if (item) this.checkWayBack(entry.id, item, field);
      return this.valueOut(item, field);
    });
    return { ...entry, record: toDynArray(converted.join(AM)) };
  }

  /** Undefined unless the item holds dates, times or amounts. */
  conversionOf(item: Item | undefined): ValueConversion | undefined {
    if (!item || item.field === 0) return undefined;
    if (!this.conversions.has(item)) {
      const typing = new Typing(item);
      this.conversions.set(item, typing.meaning && new ValueConversion(typing));
    }
    return this.conversions.get(item);
  }

  private checkWayBack(id: string, item: Item, field: Marked): void {
    const conversion = this.conversionOf(item);
    if (!conversion) return;
    for (const leaf of leavesOf(field)) {
      const [stored, portable] = [shown(leaf), shown(conversion.leafOut(leaf))];
      const back = conversion.valueIn(portable, true, () => {
        this.hasMetMisfit = true;
      });
      if (stored.includes('.')) this.hasMetMisfit = true;
      if (back === stored || this.hasNotedLoss) continue;
      this.hasNotedLoss = true;
      const place = `id ${quote(id)}, item ${quote(item.name)}`;
      note(`${place}: ${quote(stored)} would be imported as ${quote(String(back))}; without --convert all stays exact`);
    }
  }
}
