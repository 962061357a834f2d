import { existsSync, readdirSync } from 'node:fs';
import { open } from 'readu';
import { expect, test } from 'vitest';
import { expectError } from '../support/database.js';
import { type Image, quickFolder, replaceDisk, restoreImage, takeImage } from './support/images.js';
import { openByHand } from './support/open.mjs';
import { SEED, seeded } from './support/random.mjs';
import { SimulatedDisk } from './support/simulated-disk.js';
import { contentsOf } from './support/workload.js';

/** Runs `action`, and calls `check` with what a kill and what a power cut would have left at each of its steps. */
async function crashEverywhere(prepare, action, check: (root: string, finished: boolean) => Promise<void>) {
  replaceDisk({});
  const root = quickFolder();
  const random = seeded(SEED);
  const simulated = new SimulatedDisk(root, new Map(), random);
  const images: [Image, boolean][] = [];
  {
    await using db = (await openByHand(`${root}/db`)).db;
    await prepare(db);
    const crash = (finished: boolean) =>
      void images.push([takeImage(root), finished], [simulated.afterCut(), finished]);
    simulated.onStep = ({ changes }) => (changes ? crash(false) : undefined);
    await action(db, root);
    crash(true);
    simulated.onStep = () => undefined;
  }
  expect(images.length).toBeGreaterThan(4);
  for (const [image, finished] of images) {
    restoreImage(root, image);
    new SimulatedDisk(root, image, random);
    await check(root, finished);
  }
}

async function fill(db, type: string) {
  await db.createFile('STOCK', { type });
  await using session = await db.session();
  for (const name of ['STOCK', 'DICT STOCK']) await (await session.open(name)).write('id', [name]);
}

const FILLED = { 'STOCK/': '', 'STOCK/id': 'STOCK' };

async function dictionaryEntry(db) {
  await using session = await db.session();
  return (await (await session.open('DICT STOCK')).readv('id', 1)).value;
}

test.each(['directory', 'hashed'])('a crash in createFile leaves a whole %s file or none', async (type) => {
  await crashEverywhere(
    async () => {},
    (db) => db.createFile('STOCK', { type }),
    async (root, finished) => {
      await using db = (await openByHand(`${root}/db`)).db;
      const contents = await contentsOf(db);
      expect(finished ? [{ 'STOCK/': '' }] : [{}, { 'STOCK/': '' }]).toContainEqual(contents);
      expect((await db.verify()).problems).toEqual([]);
      if ('STOCK/' in contents) await db.deleteFile('STOCK');
      await fill(db, type);
      expect(await contentsOf(db)).toEqual(FILLED);
    },
  );
});

test.each(['directory', 'hashed'])('a crash in deleteFile leaves all of a %s file or none', async (type) => {
  await crashEverywhere(
    (db) => fill(db, type),
    (db) => db.deleteFile('STOCK'),
    async (root, finished) => {
      await using db = (await openByHand(`${root}/db`)).db;
      const contents = await contentsOf(db);
      expect(finished ? [{}] : [{}, FILLED]).toContainEqual(contents);
      if ('STOCK/' in contents) {
        expect(await dictionaryEntry(db)).toBe('DICT STOCK');
        await db.deleteFile('STOCK');
      }
      await db.createFile('STOCK', { type });
      expect(await contentsOf(db)).toEqual({ 'STOCK/': '' });
      expect(await dictionaryEntry(db)).toBe('');
      await db.deleteFile('STOCK');
      expect(readdirSync(`${root}/db/files`)).toEqual([]);
      expect(await db.verify()).toEqual({ ok: true, records: 0, problems: [] });
    },
  );
});

test.each(['directory', 'hashed'])(
  'a crash in the backup of a %s file leaves nothing that passes for it',
  async (type) => {
    await crashEverywhere(
      (db) => fill(db, type),
      (db, root) => db.backup(`${root}/backup`),
      async (root, finished) => {
        const path = `${root}/backup`;
        if (finished || existsSync(`${path}/readu.json`)) {
          await using db = (await openByHand(path, { create: false })).db;
          expect(await contentsOf(db)).toEqual(FILLED);
          expect(await db.verify()).toEqual({ ok: true, records: 2, problems: [] });
        } else if (['log/0000000001.log', 'files/1'].some((part) => existsSync(`${path}/${part}`))) {
          await expectError(open(path), 'CORRUPT', /backup that was interrupted/);
        } else {
          await expectError(open(path, { create: false }), 'DATABASE_NOT_FOUND');
        }
      },
    );
  },
);
