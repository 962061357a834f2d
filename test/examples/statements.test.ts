import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/database.js';
import { runNode } from '../support/run-node.js';

test.each([
  ['readu-retry', ['Port N has LATEST; trying again', 'The latest customer is C200, Harbour Cafe']],
  ['readvu-cross-reference', ["Sunday's delivery went to C200, Harbour Cafe", 'It now goes to C100']],
  [
    'readl-stock-lookup',
    [
      'P1: Widget, 10 on hand, in red and blue',
      "  A colleague's READL: found",
      "  A colleague's READU: locked",
      'P9: no such item',
      'Locks left: 0',
    ],
  ],
])('examples/%s.mjs runs and clears up', async (name, lines) => {
  const TMPDIR = tempFolder();
  const { code, stdout, stderr } = await runNode([`examples/${name}.mjs`], { TMPDIR });
  expect({ code, stderr, left: readdirSync(TMPDIR) }).toEqual({ code: 0, stderr: '', left: [] });
  expect(stdout.replace(/Port \d+/, 'Port N')).toBe(`${lines.join('\n')}\n`);
});
