import { readdirSync, writeFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { open } from 'readu';
import { expect, test } from 'vitest';
import { JOURNAL_VERSION } from '../../build/locks/journal-file.js';
import { expectError, tempFolder } from '../support/database.js';
import { takeImage } from './support/images.js';
import { editFile, segmentsOf } from './support/log-files.js';
import { openStock, readEach } from './support/stock.js';

async function closedDatabase() {
  const path = tempFolder();
  await using stock = await openStock(path);
  await stock.file.write('one', ['first']);
  stock.keeper.context.store.roll();
  await stock.file.write('two', ['second']);
  return path;
}

function raiseSegment(file: string) {
  editFile(file, (bytes) => {
    for (const at of [0, 28]) {
      bytes.writeUInt32LE(3, at + 8);
      bytes.writeUInt32LE(crc32(bytes.subarray(at, at + 24)), at + 24);
    }
  });
}

const raisers = {
  'readu.json': (path) => writeFileSync(`${path}/readu.json`, '{"format":3}'),
  'the newest segment': (path) => raiseSegment(segmentsOf(path)[1]),
  'an older segment': (path) => raiseSegment(segmentsOf(path)[0]),
  'the watermark': (path) => writeFileSync(`${path}/log/flushed`, `{"version":2}\n${crc32('{"version":2}')}\n`),
  'the witness': (path) => writeFileSync(`${path}/readu.flushed`, `{"version":2}\n${crc32('{"version":2}')}\n`),
  'the lock journal': (path) => {
    const name = readdirSync(`${path}/locks`).find((each) => each.endsWith('.journal'));
    editFile(`${path}/locks/${name}`, (bytes) => bytes.writeUInt32LE(JOURNAL_VERSION + 1, 8));
  },
};

test.each(Object.keys(raisers))('a newer format of %s is refused, with nothing changed', async (what) => {
  const path = await closedDatabase();
  raisers[what](path);
  const before = takeImage(path);
  await expectError(open(path), 'NEWER_FORMAT', /version \d.*up to version \d; upgrade readu/);
  expect(takeImage(path)).toEqual(before);
});

test('a snapshot of a newer format is passed over, since the log has everything', async () => {
  const path = await closedDatabase();
  editFile(`${path}/log/index`, (bytes) => {
    bytes.writeUInt32LE(2, 4);
    // Read as version 1, these rows would lose every record.
    bytes.fill(1, bytes.length - 4 - 6 * 32, bytes.length - 4);
    bytes.writeUInt32LE(crc32(bytes.subarray(0, -4)), bytes.length - 4);
  });
  await using stock = await openStock(path);
  expect(await readEach(stock.file, ['one', 'two'])).toEqual({ one: 'first', two: 'second' });
});
