import type { Database } from '../../index.js';
import { KEYWORD_NAMES, VERBS } from '../../query/sentence/keywords.js';
import { printable } from '../terminal/text.js';
import { isSentence } from './lines.js';

const COMMANDS_WITH_ITEMS = ['list', 'create-index', 'drop-index'];

/** What the last word of `line` could become, and that word, as readline wants them. */
export async function complete(
  line: string,
  commands: readonly string[],
  database: () => Promise<Database>,
): Promise<[string[], string]> {
  const before = line.trimStart().split(/\s+/);
  const word = before.pop() as string;
  const names = await namesAfter(before, commands, database).catch(() => []);
  // Readline would type and echo a name's control characters.
  const usable = names
    .filter((name) => printable(name) === name)
    .map((name) => (/[\s()"]/.test(name) ? `\`${name}\`` : name));
  const matches = [...new Set(usable)].filter((name) => name.startsWith(word));
  return [matches.length === 1 ? [`${matches[0]} `] : matches, word];
}

async function namesAfter(
  [first, ...rest]: string[],
  commands: readonly string[],
  database: () => Promise<Database>,
): Promise<string[]> {
  if (first === undefined) return [...VERBS, ...commands, 'help', 'exit'];
  if (first === 'help') return [...commands];
  const db = await database();
  const isDictionary = rest[0]?.toUpperCase() === 'DICT';
  if (rest.length === Number(isDictionary)) return await db.listFiles();
  const takesSentence = isSentence(first);
  if (!takesSentence && !COMMANDS_WITH_ITEMS.includes(first)) return [];
  const items = isDictionary ? [] : (await db.file(rest[0]).dictionary()).items.map(({ name }) => name);
  return takesSentence ? [...items, ...KEYWORD_NAMES] : items;
}
