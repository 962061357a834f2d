import { isPlainObject, MAX_JSON_DEPTH } from './json.js';

/** A copy of the arrays and plain objects in a record. What no write accepts stays in it, for the write to refuse. */
export function snapshot(value: unknown): unknown {
  return Array.isArray(value) || isPlainObject(value) ? copyOf(value, new Map(), 0) : value;
}

/** `copies` keeps a cycle a cycle, and a part that is repeated from being copied each time. */
function copyOf(value: unknown, copies: Map<object, object>, depth: number): unknown {
  const isArray = Array.isArray(value);
  if (!(isArray || isPlainObject(value)) || depth > MAX_JSON_DEPTH) return value;
  const known = copies.get(value);
  if (known) return known;
  const copy = (isArray ? value.slice() : { ...value }) as Record<string, unknown>;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) {
    if (typeof copy[key] === 'object') copy[key] = copyOf(copy[key], copies, depth + 1);
  }
  return copy;
}
