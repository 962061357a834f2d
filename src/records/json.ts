// The records of collection files.
import { describeValue, quote, ReaduError } from '../errors.js';
import { decodeText } from './bytes.js';
import { tooLarge } from './elements.js';

export const MAX_JSON_DEPTH = 100;

export function encodeJson(record: unknown, limit: number): Uint8Array {
  if (!isPlainObject(record)) {
    throw new ReaduError('INVALID_RECORD', `a collection record is a plain object, not ${describeValue(record)}`);
  }
  new JsonCheck(limit).visit(record);
  return Buffer.from(JSON.stringify(record));
}

export function decodeJson(bytes: Uint8Array): object {
  try {
    const record: unknown = JSON.parse(decodeText(bytes, 0, bytes.length));
    if (isPlainObject(record)) return record;
  } catch {
    // Reported below.
  }
  throw new ReaduError('CORRUPT', 'the stored record is not a JSON object');
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // Not a comparison with Object.prototype, which differs in each `vm` context.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Refuses whatever JSON.stringify would drop, change or choke on. */
class JsonCheck {
  private readonly ancestors: object[] = [];
  private readonly path: (string | number)[] = [];
  /** A lower bound of the size, which also bounds the walk of an object that repeats a large part. */
  private size = 0;

  constructor(private readonly limit: number) {}

  visit(value: unknown): void {
    this.size += typeof value === 'string' ? value.length + 2 : 1;
    if (this.size > this.limit) throw tooLarge(this.limit);
    if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return;
    if (!Array.isArray(value) && !isPlainObject(value)) {
      throw this.invalid(`is ${describeValue(value)}, which JSON cannot store`);
    }
    if (this.ancestors.includes(value)) throw this.invalid('is cyclic: it contains itself');
    if (this.ancestors.length === MAX_JSON_DEPTH) {
      throw this.invalid(`is nested too deep: the limit is ${MAX_JSON_DEPTH} levels`);
    }
    this.ancestors.push(value);
    for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
      if (typeof key === 'string') this.size += key.length + 3;
      this.path.push(key);
      this.visit((value as Record<string, unknown>)[key]);
      this.path.pop();
    }
    this.ancestors.pop();
  }

  private invalid(problem: string): ReaduError {
    return new ReaduError('INVALID_RECORD', `property ${quote(this.path.join('.'))} ${problem}`);
  }
}
