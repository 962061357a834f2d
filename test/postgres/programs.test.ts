import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/database.js';
import { findAmong, postgresFolder } from './programs.mjs';

test.skipIf(process.platform === 'win32')('a server that is too old is passed over, and a link is followed', () => {
  const root = tempFolder();
  const [empty, old, linked] = ['empty', 'old', 'linked'].map((name) => join(root, name));
  for (const folder of [empty, old, linked]) mkdirSync(folder);
  writeFileSync(join(old, 'postgres'), '#!/bin/sh\necho "postgres (PostgreSQL) 13.9"\n', { mode: 0o755 });
  symlinkSync(join(postgresFolder(), 'postgres'), join(linked, 'postgres'));
  expect(findAmong([empty, old])).toBeUndefined();
  expect(findAmong([empty, old, linked])).toBe(realpathSync(postgresFolder()));
});
