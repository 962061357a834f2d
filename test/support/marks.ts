// Records written with `^`, `]` and `\` for the attribute, value and subvalue marks.
import { DynArray } from 'readu';

const SYMBOLS = '\\]^';
const LOWEST_MARK = 0xfc;

export function marked(text: string): DynArray {
  const toMark = (byte: number) => {
    const level = SYMBOLS.indexOf(String.fromCharCode(byte));
    return level < 0 ? byte : LOWEST_MARK + level;
  };
  return DynArray.fromBytes(Buffer.from(text).map(toMark));
}
