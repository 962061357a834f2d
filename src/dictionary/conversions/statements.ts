// The public oconv, iconv and fmt.
import { describeValue, quote, ReaduError } from '../../errors.js';
import { DynArray } from '../../records/dyn-array.js';
import { isStorable } from '../../records/text-mark.js';
import { fromBytes, fromText, type Marked, shown, withLineBreaks } from '../values/marked.js';
import { decimalText } from '../values/numbers.js';
import { converterFor, type Direction } from './by-code.js';
import { resultOf } from './conversion.js';

export interface ConversionOptions {
  /** Gives what BASIC gives where its STATUS() is not 0, in place of a `CONVERSION` error. */
  lenient?: boolean | undefined;
}

export type Convertible = string | number | DynArray;

/** OCONV: a stored value as people read it. `oconv(15250, 'D4/')` is `'10/01/2009'`. */
export function oconv(value: Convertible, code: string, options?: ConversionOptions): string {
  return convert('oconv', value, code, options);
}

/** ICONV: what people type, as it is stored. `iconv('$1.41', 'MD2')` is `'141'`. */
export function iconv(value: Convertible, code: string, options?: ConversionOptions): string {
  return convert('iconv', value, code, options);
}

/** FMT: a value padded, masked or given decimals. Text that is too long is folded, with `\n` for the text mark. */
export function fmt(value: Convertible, code: string, options?: ConversionOptions): string {
  return convert('fmt', value, code, options);
}

function convert(direction: Direction, value: unknown, code: unknown, options: unknown): string {
  if (typeof code !== 'string') {
    throw new ReaduError('INVALID_ARGUMENT', `${direction} needs a code as a string, not ${describeValue(code)}`);
  }
  const lenient = isLenient(options);
  const marked = toMarked(direction, value);
  const converter = converterFor(direction, fromText(code));
  if (typeof converter !== 'function' && !lenient) throw new ReaduError('CONVERSION', converter.reason);
  const outcome = typeof converter === 'function' ? converter(marked) : marked;
  if (typeof outcome !== 'string' && !lenient) {
    throw new ReaduError('CONVERSION', `${direction} with ${quote(code)}: ${quote(shown(marked))} ${outcome.problem}`);
  }
  return shown(withLineBreaks(resultOf(outcome)));
}

function toMarked(direction: Direction, value: unknown): Marked {
  if (typeof value === 'string' && isStorable(value)) return fromText(value);
  if (typeof value === 'number' && Number.isFinite(value)) return decimalText(value);
  if (value instanceof DynArray) return fromBytes(DynArray.bytesOf(value));
  const wanted = 'well-formed text, a finite number or a DynArray';
  throw new ReaduError('INVALID_ARGUMENT', `${direction} needs ${wanted}, not ${describeValue(value)}`);
}

function isLenient(options: unknown): boolean {
  if (options === undefined) return false;
  if (typeof options !== 'object' || options === null) {
    throw new ReaduError('INVALID_OPTION', `the options must be an object, not ${describeValue(options)}`);
  }
  const { lenient = false, ...others } = options as ConversionOptions;
  const [unknown] = Object.keys(others);
  if (unknown !== undefined)
    throw new ReaduError('INVALID_OPTION', `unknown option ${quote(unknown)}; there is lenient`);
  if (typeof lenient === 'boolean') return lenient;
  throw new ReaduError('INVALID_OPTION', `lenient must be true or false, not ${describeValue(lenient)}`);
}
