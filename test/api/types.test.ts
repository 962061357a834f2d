import { expect, test } from 'vitest';
import { runNode } from '../support/run-node.js';

test('the declarations give each statement the result that its options allow', async () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --target es2023 --module nodenext --types node';
  const compiled = await runNode(['node_modules/typescript/bin/tsc', ...flags.split(' '), 'test/api/types.check.ts']);
  expect(compiled).toEqual({ code: 0, stdout: '', stderr: '' });
});
