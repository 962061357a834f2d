// Where readu's own output would be misread, it sets the id's name off in a way that other programs pass over: with
// quotes that are not needed in CSV, and with a space before the colon in JSON.
import { escapeCharacter } from './cells.js';
import type { CsvRow } from './csv-rows.js';
import { NEEDS_QUOTES } from './lookalikes.js';

/** What other programs quote a name for. */
const QUOTED_ANYWAY = new RegExp(`\\s|${NEEDS_QUOTES.source}`, 'g');

export function isSignedHeader({ cells, quoted }: CsvRow): boolean {
  return quoted.length === 1 && quoted[0] === 0 && cells[0].search(QUOTED_ANYWAY) < 0 && cells.slice(1).some(Boolean);
}

/** The cells of a header, spelt so that none needs quotes. */
export function withoutNeedForQuotes([idName, ...names]: readonly string[]): string[] {
  const special = new RegExp(NEEDS_QUOTES, 'g');
  return [
    idName.replace(QUOTED_ANYWAY, escapeCharacter),
    ...names.map((name) => name.replace(special, escapeCharacter)),
  ];
}

/** A key and its colon. */
export function keyText(name: string, isSetOff = false): string {
  return JSON.stringify(name) + (isSetOff ? ' :' : ':');
}

/** Whether the key that ends at `end` is written so. Programs that put a space before a colon put one after it too. */
export function isKeySetOff(json: string, end: number): boolean {
  return json.startsWith(' :', end) && json[end + 2].trim() !== '';
}
