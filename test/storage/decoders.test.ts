import { appendFileSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { ReaduError } from 'readu';
import { describe, expect, test } from 'vitest';
import { createJournal, Entry, JournalFile } from '../../build/locks/journal-file.js';
import { Members } from '../../build/locks/members.js';
import { Kind, Op, Operation } from '../../build/locks/operation.js';
import { machine } from '../../build/os/machine.js';
import { prepareDatabase } from '../../build/storage/database-folder.js';
import { emptySegment, readHeaders } from '../../build/storage/segments.js';
import { loadSnapshot } from '../../build/storage/snapshot.js';
import { readWatermark, writeWatermark } from '../../build/storage/watermark.js';
import { quickFolder, restoreImage, skipFlushes, takeImage } from './support/images.js';
import { mutation, runs } from './support/properties.js';
import { nthId } from './support/records.mjs';
import { openStock, readEach } from './support/stock.js';

function mutateFile(file: string, mutate: (bytes: Buffer) => Buffer): boolean {
  const original = readFileSync(file);
  const mutated = mutate(original);
  writeFileSync(file, mutated);
  return !mutated.equals(original);
}

const positive = fc.integer({ min: 1 });

const readMarkers = (bytes, number) => readHeaders(bytes, number).map(({ marker }) => marker);

test('a segment header gives its own marker or none', () => {
  const property = fc.property(positive, mutation, (number, mutate) => {
    const header = emptySegment(number);
    const marker = header.subarray(16, 24);
    expect(readMarkers(header, number)).toEqual([marker, marker]);
    expect(readMarkers(header, number - 1)).toEqual([]);
    for (const found of readMarkers(mutate(header), number)) expect(found).toEqual(marker);
  });
  fc.assert(property, runs(500));
});

describe('the watermark', () => {
  test('is read as it was written, or not at all', async () => {
    skipFlushes();
    const folder = quickFolder();
    const watermark = fc.record({ segment: positive, offset: fc.nat(), boot: fc.string({ unit: 'grapheme' }) });
    const property = fc.asyncProperty(watermark, mutation, async (written, mutate) => {
      await writeWatermark(folder, written, written.boot);
      expect(readWatermark(folder)).toEqual(written);
      mutateFile(`${folder}/flushed`, mutate);
      expect(readWatermark(folder) ?? written).toEqual(written);
    });
    await fc.assert(property, runs(300));
  });

  test('of the wrong shape is passed over, whatever its checksum', () => {
    const folder = quickFolder();
    const property = fc.property(fc.oneof(fc.json(), fc.string()), (text) => {
      writeFileSync(`${folder}/flushed`, `${text}\n${crc32(text)}\n`);
      expect(readWatermark(folder)).toBeUndefined();
    });
    fc.assert(property, runs(200));
  });
});

test('readu.json gives a known version or a clear error', async () => {
  skipFlushes();
  const path = await prepareDatabase(quickFolder(), true);
  const good = readFileSync(`${path}/readu.json`);
  const anyFormat = fc.jsonValue().map((format) => () => Buffer.from(JSON.stringify({ format })));
  const property = fc.asyncProperty(fc.oneof(mutation, anyFormat), async (mutate) => {
    const bytes = mutate(good);
    writeFileSync(`${path}/readu.json`, bytes);
    const error = await prepareDatabase(path, true).then(
      () => undefined,
      (thrown) => thrown,
    );
    if (error) expect(error instanceof ReaduError && error.code).toMatch(/^(CORRUPT|NEWER_FORMAT)$/);
    else expect(JSON.parse(String(bytes)).format).toBeOneOf([1, 2]);
    expect(readFileSync(`${path}/readu.json`)).toEqual(bytes);
  });
  await fc.assert(property, runs(300));
});

describe('a snapshot', () => {
  async function closedDatabase(path: string, count: number) {
    skipFlushes();
    await using stock = await openStock(path, { durability: 'os' });
    const expected = {};
    for (let index = 0; index < count; index++) {
      const id = nthId('', index);
      await stock.file.write(id, [index]);
      if (index % 7 === 3) await stock.file.delete(id);
      expected[id] = index % 7 === 3 ? 'missing' : String(index);
    }
    return expected;
  }

  function loads({ keeper }): boolean {
    const { memory, index, segments } = keeper.context.store;
    return memory.run(() => loadSnapshot(memory, index, segments));
  }

  test.each([0, 1, 10_000])('of %i writes round-trips', async (count) => {
    const path = quickFolder();
    const expected = await closedDatabase(path, count);
    await using stock = await openStock(path);
    expect(loads(stock)).toBe(true);
    expect(await readEach(stock.file, Object.keys(expected))).toEqual(expected);
  });

  test('that is damaged is passed over, and the log is replayed', async () => {
    const path = quickFolder();
    const expected = await closedDatabase(path, 300);
    const image = takeImage(path);
    const sample = Object.keys(expected).slice(0, 20);
    const property = fc.asyncProperty(mutation, async (mutate) => {
      restoreImage(path, image);
      fc.pre(mutateFile(`${path}/log/index`, mutate));
      await using stock = await openStock(path);
      expect(expected).toMatchObject(await readEach(stock.file, sample));
      expect(await stock.db.verify()).toEqual({ ok: true, records: 257, problems: [] });
    });
    await fc.assert(property, runs(60));
  });

  test('with any word in its header is passed over without room being made for it', async () => {
    const path = quickFolder();
    await closedDatabase(path, 10);
    const good = readFileSync(`${path}/log/index`);
    await using stock = await openStock(path);
    const { memory } = stock.keeper.context.store;
    const size = memory.words.length;
    const property = fc.property(fc.nat(19), fc.integer(), (word, value) => {
      const bytes = Buffer.from(good);
      bytes.writeInt32LE(value, word * 4);
      fc.pre(!bytes.equals(good));
      writeFileSync(`${path}/log/index`, bytes);
      expect(loads(stock)).toBe(false);
      expect(memory.words.length).toBe(size);
    });
    fc.assert(property, runs(200));
    writeFileSync(`${path}/log/index`, good);
    expect(loads(stock)).toBe(true);
  });
});

describe('the lock journal', () => {
  const operations = fc.array(fc.tuple(fc.integer(), fc.string({ unit: 'grapheme-composite', maxLength: 60 })), {
    maxLength: 8,
  });

  function withJournal<Result>(folder: string, action: (journal) => Result): Result {
    const journal = JournalFile.openIfNewest(folder, 1);
    try {
      return action(journal);
    } finally {
      journal.close();
    }
  }

  function append(journal, [first, text]) {
    journal.append(new Operation().set(Kind.request, 1, 2, first, 0, 0, text), 3, 4);
  }

  function readAll(journal) {
    const found = [];
    journal.read(journal.firstEntry, 0, (words, at) => {
      const text = at + Entry.op + Op.text;
      return found.push([
        words[at + Entry.op + Op.first],
        Buffer.from(words.buffer, (text + 1) * 4, words[text]).toString(),
      ]);
    });
    return found;
  }

  function start(folder: string, image: Int32Array): string {
    const file = `${folder}/0000000001.journal`;
    rmSync(file, { force: true });
    createJournal(folder, 1, new Uint8Array(image.buffer));
    return file;
  }

  test('round-trips, and passes over torn entries', () => {
    const folder = quickFolder();
    const property = fc.property(fc.int32Array(), operations, fc.nat(), (image, written, cut) => {
      const file = start(folder, image);
      withJournal(folder, (journal) => {
        for (const operation of written) {
          const from = statSync(file).size;
          append(journal, operation);
          const entry = readFileSync(file).subarray(from);
          appendFileSync(file, entry.subarray(0, cut % entry.length));
        }
        expect(journal.image()).toEqual(image);
        expect(readAll(journal)).toEqual(written);
      });
    });
    fc.assert(property, runs(150));
  });

  test('that is damaged gives nothing that was not written', () => {
    const folder = quickFolder();
    const property = fc.property(fc.int32Array(), operations, mutation, (image, written, mutate) => {
      const file = start(folder, image);
      withJournal(folder, (journal) => written.map((operation) => append(journal, operation)));
      mutateFile(file, mutate);
      try {
        withJournal(folder, (journal) => {
          expect(journal.image() ?? image).toEqual(image);
          for (const operation of readAll(journal)) expect(written).toContainEqual(operation);
        });
      } catch (error) {
        if (error.code !== 'NEWER_FORMAT') throw error;
      }
    });
    fc.assert(property, runs(400));
  });
});

test('a member file gives a verdict, whatever is in it', () => {
  const folder = quickFolder();
  const self = machine.identity();
  const anyField = fc.tuple(fc.constantFrom(...Object.keys(self), 'folder'), fc.jsonValue()).map(
    ([field, value]) =>
      (bytes) =>
        Buffer.from(JSON.stringify({ ...JSON.parse(bytes), [field]: value })),
  );
  const property = fc.property(fc.oneof(mutation, anyField), (mutate) => {
    const members = new Members(folder, self);
    members.withdraw('name');
    members.announce('name');
    expect(members.life('name')).toBe(process.platform === 'linux' ? 'alive' : 'unknown');
    expect(members.announcement('name')).toMatchObject(self);
    mutateFile(members.path('name'), mutate);
    expect(['alive', 'dead', 'unknown']).toContain(new Members(folder, self).life('name'));
  });
  fc.assert(property, runs(400));
});
