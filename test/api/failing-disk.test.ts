import { join } from 'node:path';
import { open } from 'readu';
import { describe, expect, test } from 'vitest';
import { FIELD_TYPES, tempFolder } from '../support/database.js';
import { run, runNode } from '../support/run-node.js';

const SCRIPT = 'test/api/failing-disk.mjs';
const NOTHING_LOST = { record: ['old'], lock: { state: 2 }, locks: [], problems: [] };

function failure(code: string, setting: number, message: RegExp) {
  return { name: 'ReaduError', code, setting, message: expect.stringMatching(message) };
}

describe.skipIf(process.platform === 'win32')('a disk that refuses', () => {
  test.each(FIELD_TYPES)('more bytes fails a write to a %s file, which keeps the record and the lock', async (type) => {
    // 4 or 8 MiB, as the shell counts blocks.
    const limited = ['-c', 'ulimit -f 8192 && exec "$@"', 'sh', process.execPath];
    const folder = tempFolder();
    const { stdout, stderr } = await run('sh', [...limited, SCRIPT, 'full', folder, type]);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual({
      ...NOTHING_LOST,
      error: failure('DISK_FULL', 32768, /"F".*"R".*(full|limit)/),
    });

    await using db = await open(join(folder, 'db'));
    const file = await (await db.session()).open('F');
    const { record } = await file.update('R', (stored) => stored.replace([-1], 'with room again'));
    expect([record.toArray(), (await db.verify()).problems]).toEqual([['old', 'with room again'], []]);
  });

  test('permission fails a write, a read and an open with SETTING 24576, and leaks no lock', async () => {
    const { stdout, stderr } = await runNode([SCRIPT, 'read-only', tempFolder()]);
    expect(stderr).toBe('');
    const onRecord = failure('PERMISSION_DENIED', 24576, /"F".*"R".*permission denied/);
    expect(JSON.parse(stdout)).toEqual({
      ...NOTHING_LOST,
      error: onRecord,
      read: onRecord,
      opening: failure('PERMISSION_DENIED', 24576, /permission denied.*linked/),
      names: ['R'],
    });
  });
});
