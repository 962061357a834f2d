// Names that are probably a slip for one that the dictionary has.
import type { Item } from '../../dictionary/items.js';
import { nearest } from '../../query/nearest.js';
import type { Dictionary } from '../dictionary.js';

/** Shorter names are all one slip apart. */
const SHORTEST_MISSPELT = 3;

/** The item whose name or heading differs from `name` only in case, accents and punctuation, or by a slip. */
export function nearMiss(name: string, dictionary: Dictionary): Item | undefined {
  const typed = fold(name);
  if (typed === '') return undefined;
  const items = dictionary.items.filter(({ field }) => field !== undefined);
  const spellings = (item: Item): string[] => [fold(item.name), fold(item.heading)];
  return (
    // A query calls an item so when it lists it again.
    items.find((item) => item.name === name.replace(/_\d+$/, '')) ??
    items.find((item) => spellings(item).includes(typed)) ??
    items.find((item) => spellings(item).some((known) => isSlip(typed, known)))
  );
}

function fold(name: string): string {
  return name
    .normalize('NFKD')
    .replace(/[^\p{L}\p{N}]/gu, '')
    .toLowerCase();
}

function isSlip(typed: string, known: string): boolean {
  if (Math.min(typed.length, known.length) < SHORTEST_MISSPELT) return false;
  // ADDRESS2 is a field beside ADDRESS1.
  if (typed.replace(/\d/g, '') === known.replace(/\d/g, '')) return false;
  // What they share does not count, or FIRST_NAME would be a slip for LAST_NAME.
  const shortest = Math.min(typed.length, known.length);
  let start = 0;
  while (start < shortest && typed[start] === known[start]) start++;
  let tail = 0;
  while (start + tail < shortest && typed.at(-1 - tail) === known.at(-1 - tail)) tail++;
  return nearest(typed.slice(start, typed.length - tail), [known.slice(start, known.length - tail)]) !== undefined;
}
