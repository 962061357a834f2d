// JSON as it was written. JSON.parse alone would round long numbers, reorder numeric keys and drop repeated ones.
import { quote } from '../../errors.js';
import type { Element } from '../../index.js';
import { MAX_JSON_DEPTH } from '../../records/json.js';
import { Exit, Failure, messageOf } from '../failure.js';

/** A number, true, false or null, by its spelling. */
export class Literal {
  constructor(readonly text: string) {}
}

export type ExactJson = string | Literal | ExactJson[] | Map<string, ExactJson>;

const TOKEN = /["[\]{}]|[^\s,:"[\]{}]+/g;

function invalid(problem: string): Failure {
  return new Failure(Exit.badInput, problem);
}

/** `onKey` gets each key of the outermost object, and the position after it. */
export function parseExactJson(text: string, onKey?: (key: string, end: number) => void): ExactJson {
  try {
    JSON.parse(text);
  } catch (error) {
    throw invalid(`not valid JSON (${messageOf(error)})`);
  }
  // The text is valid, so commas and colons need no attention.
  let at = 0;
  const next = (depth: number): ExactJson | undefined => {
    if (depth > MAX_JSON_DEPTH) throw invalid(`the JSON is nested more than ${MAX_JSON_DEPTH} levels deep`);
    TOKEN.lastIndex = at;
    const [token] = TOKEN.exec(text) as RegExpExecArray;
    const start = TOKEN.lastIndex;
    at = start;
    if (token === ']' || token === '}') return undefined;
    if (token === '"') {
      at = endOfString(text, start);
      const inner = text.slice(start, at - 1);
      return inner.includes('\\') ? (JSON.parse(`"${inner}"`) as string) : inner;
    }
    if (token !== '[' && token !== '{') return new Literal(token);
    const items: ExactJson[] = [];
    for (let item = next(depth + 1); item !== undefined; item = next(depth + 1)) {
      if (depth === 0 && token === '{' && items.length % 2 === 0) onKey?.(item as string, at);
      items.push(item);
    }
    return token === '[' ? items : toMembers(items);
  };
  return next(0) as ExactJson;
}

function endOfString(text: string, start: number): number {
  let at = start;
  while (text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at + 1;
}

function toMembers(items: ExactJson[]): Map<string, ExactJson> {
  const members = new Map<string, ExactJson>();
  for (let index = 0; index < items.length; index += 2) {
    const key = items[index] as string;
    if (members.has(key)) throw invalid(`the key ${quote(key)} appears twice in one object`);
    members.set(key, items[index + 1]);
  }
  return members;
}

export function isNull(value: ExactJson): boolean {
  return value instanceof Literal && value.text === 'null';
}

/** As a field: arrays are values and subvalues, and everything else keeps its spelling. */
export function toElement(value: ExactJson): Element {
  if (typeof value === 'string') return value;
  if (value instanceof Literal) return isNull(value) ? '' : value.text;
  if (Array.isArray(value)) return value.map(toElement);
  throw invalid('a field cannot hold an object; a file of --type collection can');
}

/** As part of a collection record. */
export function toPlain(value: ExactJson): unknown {
  if (typeof value === 'string') return value;
  if (Array.isArray(value)) return value.map(toPlain);
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, member]) => [key, toPlain(member)]));
  const plain: unknown = JSON.parse(value.text);
  if (typeof plain === 'number' && significantDigits(value.text) !== significantDigits(String(plain))) {
    const isWhole = /^-?\d+$/.test(value.text);
    // A double's 17 digits have several spellings, and any of them is the same number.
    if (isWhole || significantDigits(value.text).length > 17 || !Number.isFinite(plain) || plain === 0) {
      throw invalid(`the number ${value.text} would become ${plain} in a collection file; put it in quotes`);
    }
  }
  return plain;
}

function significantDigits(number: string): string {
  return number.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '');
}
