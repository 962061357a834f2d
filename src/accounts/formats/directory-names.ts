// The id that a name in a directory file stands for.
import { osNameToId } from '../../records/os-names.js';
import type { RawText } from '../raw-text.js';

/** Whose escapes the account's directory files use. */
export type Naming = 'openqm' | 'universe' | 'universe-windows';

const UNIX_ESCAPES: Record<string, string> = { '??': '?', '?\\': '/', '?.': '.' };
const WINDOWS_LETTERS = 'SQD%ACLVGB';
const WINDOWS_ESCAPED = '/?"%*:<|>\\';

/** A name that is no escaped id is its own id. */
export function idOfName(name: RawText, naming: Naming): RawText {
  if (naming === 'openqm') return osNameToId(name) ?? name;
  if (naming === 'universe') return name.replace(/\?[?\\]|^\?\./g, (escaped) => UNIX_ESCAPES[escaped]);
  return name.replace(/%(.)/g, (whole, letter: string) => WINDOWS_ESCAPED[WINDOWS_LETTERS.indexOf(letter)] ?? whole);
}
