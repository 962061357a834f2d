import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const text = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const matches = (source: string, pattern: RegExp) => [...source.matchAll(pattern)].map((match) => match[1]).sort();

test('docs/errors.md lists every error code once, and no other', () => {
  const declared = matches(text('src/errors.ts'), /^ {2}\| '([A-Z_]+)'/gm);
  expect(declared).toContain('DEADLOCK');
  expect(matches(text('docs/errors.md'), /^\| `([A-Z_]+)` +\|/gm)).toEqual(declared);
});
