// The text mark folds a long value. It is no level of a record, so it stays within the value's string.
import { decodeText, findMark, textLength, writeText } from './bytes.js';

export const TEXT_MARK_BYTE = 0xfb;

/** A lone surrogate, because every character is text that a record may hold as UTF-8. */
export const TEXT_MARK = '\udcfb';

/** As `^`, `]` and `\` stand for the other marks. */
export const SHOWN_TEXT_MARK = '~';

/** With the `u` flag it passes over the second half of a character such as U+1F4FB. */
const LONE_TEXT_MARK = /\udcfb/u;

export function splitAtTextMarks(text: string): string[] {
  return text.split(LONE_TEXT_MARK);
}

/** Whether it is made of characters and text marks only. */
export function isStorable(text: string): boolean {
  return text.isWellFormed() || splitAtTextMarks(text).every((piece) => piece.isWellFormed());
}

/** Decodes a value or subvalue, and throws for any other byte that is not UTF-8. */
export function decodeFolded(bytes: Uint8Array, start: number, end: number): string {
  let text = '';
  let from = start;
  for (let mark = findMark(bytes, TEXT_MARK_BYTE, from, end); mark < end; ) {
    text += decodeText(bytes, from, mark) + TEXT_MARK;
    from = mark + 1;
    mark = findMark(bytes, TEXT_MARK_BYTE, from, end);
  }
  return text + decodeText(bytes, from, end);
}

export function foldedLength(text: string): number {
  return splitAtTextMarks(text).reduce((length, piece) => length + 1 + textLength(piece), -1);
}

/** As `writeText`, which is faster where there is no text mark. */
export function writeFolded(text: string, target: Buffer, start: number): number {
  let at = start;
  for (const [index, piece] of splitAtTextMarks(text).entries()) {
    if (index > 0) target[at++] = TEXT_MARK_BYTE;
    at = writeText(piece, target, at);
  }
  return at;
}
