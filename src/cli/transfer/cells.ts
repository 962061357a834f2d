// A field as the text of one CSV cell, and back. docs/import-export.md describes the notation.
import type { Element } from '../../index.js';
import { Exit, Failure } from '../failure.js';
import { hex4 } from '../terminal/text.js';

export interface MarkOptions {
  valueMark: string;
  subvalueMark: string;
}

/** Symbols that show in a spreadsheet and that other people's files do not contain, unlike `]`, `|` or `ý`. */
export const DEFAULT_MARKS: MarkOptions = { valueMark: '␝', subvalueMark: '␟' };

const ESCAPE = '␛';
const ESCAPED = /␛([\da-f]{4})/g;
/** With lone surrogates, of which the text mark is one. */
const CONTROLS = '\\0-\\x08\\x0b\\x0c\\x0e-\\x1f\\x7f-\\x9f\\p{Cs}';
/** Harmless in a file, but they move or reorder what a terminal shows. */
const TERMINAL_CONTROLS = '\\r\\p{Bidi_Control}';

/** Leading apostrophes are passed over, so that text which only looks guarded gets a guard of its own. */
const FORMULA = /^'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])/;
const NEGATIVE_NUMBER = /^'*-\d+(\.\d+)?$/;

function needsGuard(text: string): boolean {
  return FORMULA.test(text) && !NEGATIVE_NUMBER.test(text);
}

function guard(text: string): string {
  return needsGuard(text) ? `'${text}` : text;
}

function unguard(cell: string): string {
  return cell[0] === "'" && needsGuard(cell) ? cell.slice(1) : cell;
}

export function escapeCharacter(character: string): string {
  return ESCAPE + hex4(character);
}

function unescapeText(text: string): string {
  return text.includes(ESCAPE)
    ? text.replace(ESCAPED, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    : text;
}

/** On short texts it is several times as fast as `split`. */
function splitAt(text: string, mark: string): string[] {
  const parts: string[] = [];
  let start = 0;
  for (let end = text.indexOf(mark); end >= 0; end = text.indexOf(mark, start)) {
    parts.push(text.slice(start, end));
    start = end + 1;
  }
  parts.push(text.slice(start));
  return parts;
}

export class CellCodec {
  private readonly marks: string[];
  private readonly special: RegExp;
  /** Whatever makes a cell more than its text. */
  private readonly notation: RegExp;

  constructor({ valueMark, subvalueMark }: MarkOptions, forTerminal = false) {
    if (valueMark === subvalueMark) throw new Failure(Exit.usage, 'the value mark and the subvalue mark must differ');
    this.marks = [valueMark, subvalueMark];
    const marks = this.marks.map((mark) => `\\u${hex4(mark)}`).join('');
    this.special = new RegExp(`[${ESCAPE}${marks}${CONTROLS}${forTerminal ? TERMINAL_CONTROLS : ''}]`, 'gu');
    this.notation = new RegExp(`[${ESCAPE}${marks}']`);
  }

  encode(field: Element): string {
    return guard(this.join(field, 0));
  }

  decode(cell: string): Element {
    if (!this.notation.test(cell)) return cell;
    const text = unguard(cell);
    const [valueMark, subvalueMark] = this.marks;
    if (!text.includes(valueMark) && !text.includes(subvalueMark)) return unescapeText(text);
    const values = splitAt(text, valueMark);
    if (!text.includes(subvalueMark) && !text.includes(ESCAPE)) return values;
    return values.map((value) =>
      value.includes(subvalueMark) ? splitAt(value, subvalueMark).map(unescapeText) : unescapeText(value),
    );
  }

  /** For an id or a column name, which has no values. */
  decodeText(cell: string): string {
    return unescapeText(unguard(cell));
  }

  private join(element: Element, level: number): string {
    if (typeof element === 'string') return element.replace(this.special, escapeCharacter);
    return element.map((part) => this.join(part, level + 1)).join(this.marks[level]);
  }
}
