// Pairs the names in a folder with their dictionaries' names, as each system makes them.
import type { RawText } from '../raw-text.js';
import { type Pointer, partName } from './pointer.js';

const DICTIONARY_NAMES: readonly ((file: RawText) => RawText)[] = [
  (file) => `D_${file}`,
  (file) => `${file}.DIC`,
  (file) => `${file}.dic`,
  (file) => `${file}]D`,
];
const JBASE_PART = /^(.+)\]M(.+)$/;

export function isDictionaryName(name: RawText): boolean {
  return /^D_.|.\.(DIC|dic)$|.\]D$/.test(name);
}

/** One for each name that is not the dictionary of another. */
export function pointersByName(names: readonly RawText[]): Pointer[] {
  const present = new Set(names);
  const pointers = names.map((data): Pointer => {
    const [, file = data, part = ''] = JBASE_PART.exec(data) ?? [];
    const dictionary = DICTIONARY_NAMES.map((nameFor) => nameFor(file)).find((name) => present.has(name)) ?? '';
    return { name: partName(file, part), data, dictionary };
  });
  const dictionaries = new Set(pointers.map(({ dictionary }) => dictionary));
  return pointers.filter(({ data }) => !dictionaries.has(data));
}
