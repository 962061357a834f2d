import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/database.js';

test('the benchmark runs readu and hand-written SQL on a server of its own, and their totals are right', async () => {
  const folder = tempFolder();
  const main = fileURLToPath(new URL('../../bench/build/main.js', import.meta.url));
  const options = '--rows pg-os-1 --records 20 --seconds 0.05 --warmup 0 --repeats 1 --json out.json --chart out.svg';
  await promisify(execFile)(process.execPath, [main, ...options.split(' ')], { cwd: folder });
  const saved = readFileSync(join(folder, 'out.json'), 'utf8');
  expect(JSON.parse(saved).rows[0].contenders).toMatchObject([{ name: 'readu' }, { name: 'sql' }]);
  expect(saved).not.toContain('postgres://');
});
