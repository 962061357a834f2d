import { printable } from '../terminal/text.js';
import { conventionalId } from './id-column.js';
import { LISTING_KEYS } from './listing.js';
import { keyText } from './signature.js';

/** The texts of objects, in batches of which none is empty, as one array or as JSON Lines. */
export async function* frameJson(batches: AsyncIterable<string[]>, asArray: boolean): AsyncGenerator<string, void> {
  let started = false;
  for await (const batch of batches) {
    const lines = batch.map(printable);
    yield asArray ? `${started ? ',' : '['}\n${lines.join(',\n')}` : `${lines.join('\n')}\n`;
    started = true;
  }
  if (asArray) yield started ? '\n]\n' : '[]\n';
}

/** Built as text, since an object would move a key such as "2024" in front of the id. */
export function objectText(keys: readonly string[], values: readonly unknown[]): string {
  return `{${values.map((value, at) => keys[at] + JSON.stringify(value)).join(',')}}`;
}

/** Keys for `objectText`. The first is the id's, and is set off if import would not know it by its name. */
export function keysWithId(names: readonly string[], signed = false): string[] {
  const isUnclear = conventionalId(names) !== names[0] || LISTING_KEYS.every((key) => names.includes(key));
  return names.map((name, at) => keyText(name, at === 0 && (signed || isUnclear)));
}
