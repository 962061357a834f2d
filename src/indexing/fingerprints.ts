// By these a query knows an index for its item, under whatever name, and an index knows that its item has changed.
import { createHash } from 'node:crypto';
import type { Formula } from '../dictionary/formula.js';
import type { Item } from '../dictionary/items.js';

/** Raise it when a value gets another key, so that the indexes are built again. */
const KEYS_VERSION = 1;

const known = new WeakMap<Formula, string>();

function digestOf(...parts: unknown[]): string {
  return createHash('sha256')
    .update(JSON.stringify([KEYS_VERSION, ...parts]))
    .digest('hex')
    .slice(0, 32);
}

export const ID_FINGERPRINT = digestOf('field', 0);

export function fingerprintOfItem({ field }: Item, formula: Formula): string {
  const fingerprint =
    known.get(formula) ?? (field === undefined ? digestOf('formula', formula.description) : digestOf('field', field));
  known.set(formula, fingerprint);
  return fingerprint;
}

export function fingerprintOfPath(steps: readonly string[]): string {
  return digestOf('path', steps);
}
