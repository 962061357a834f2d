import assert from 'node:assert';
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import fs, { chmodSync, mkdirSync, readdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { open } from 'readu';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { disk } from '../../build/os/disk.js';
import { createOnce } from '../../build/os/files.js';
import { expectError, tempDatabase, tempFolder } from '../support/database.js';
import { IS_LINUX, IS_POSIX } from '../support/platform.js';
import { replaceDisk } from './support/images.js';
import { segmentsOf } from './support/log-files.js';
import { openByHand } from './support/open.mjs';
import {
  accessesIn,
  COLLEAGUE,
  entriesOf,
  fingerprint,
  folderOf,
  GROUP,
  IS_ROOT,
  runAs,
  SERVICE,
} from './support/users.js';

afterEach(() => void vi.restoreAllMocks());

/** Makes one of everything. It is also run as text, in other users' processes. */
async function work(db) {
  await db.createFile('STOCK', { type: 'hashed', ifNotExists: true });
  await db.createFile('NOTES', { ifNotExists: true });
  await db.createFile('PASSING');
  await db.transaction(async () => {
    for (const name of ['STOCK', 'NOTES']) await db.file(name).update('N', (record) => [record.number(1) + 1]);
  });
  await db.file('PASSING').write('X', ['x']);
  await db.file('PASSING').delete('X');
  await db.deleteFile('PASSING');
  await db.compact();
  return (await db.file('NOTES').read('N')).record.number(1);
}

const WORK = `const db = await open(path); const count = await (${work})(db); await db.close(); return count;`;

function useUmask(mask: number): void {
  const before = process.umask(mask);
  onTestFinished(() => void process.umask(before));
}

describe.skipIf(!IS_POSIX)('on a system with modes', () => {
  test.each([
    ['700', '000', ['600', '700']],
    ['750', '077', ['640', '750']],
    ['775', '022', ['664', '775']],
  ])(
    'all that is made in a folder of mode %s, and in its copies, follows it under umask %s',
    async (mode, mask, modes) => {
      const [path, copies] = [tempFolder(), tempFolder()];
      chmodSync(path, mode);
      useUmask(Number.parseInt(mask, 8));
      const modesIn = (top: string) => accessesIn(top).map((access) => access.split(' ')[1]);
      await using db = await open(path, { durability: 'os' });
      await work(db);
      await expect.poll(() => readdirSync(`${path}/locks`).join(), { timeout: 30_000 }).toMatch(/\.lease/);
      await db.backup(`${copies}/backup`);
      await db.salvage(`${copies}/salvage`);
      await db.close();
      for (const top of [path, `${copies}/backup`, `${copies}/salvage`]) expect(modesIn(top), top).toEqual(modes);
    },
  );

  test('a linked folder implies the mode of its own records', async () => {
    const linked = tempFolder();
    chmodSync(linked, 0o770);
    const { db } = await tempDatabase();
    await db.linkFile('LEGACY', linked);
    await db.file('LEGACY').write('L1', ['x']);
    expect(fs.statSync(`${linked}/L1`).mode & 0o777).toBe(0o660);
  });

  test('a run of writes that need nothing changed looks at no owner or mode', async () => {
    useUmask(0o022);
    const { db } = await tempDatabase();
    await db.createFile('NOTES');
    await db.file('NOTES').write('first', ['x']);
    const spies = (['fstatSync', 'fchmodSync', 'fchownSync', 'readlinkSync'] as const).map((call) =>
      vi.spyOn(fs, call),
    );
    for (let id = 0; id < 200; id++) await db.file('NOTES').write(id, ['x']);
    expect(spies.flatMap((spy) => spy.mock.calls).length).toBeLessThan(20);
  });

  test('a link that is named as a temporary is removed, and not what it leads to', async () => {
    const outside = tempFolder();
    writeFileSync(`${outside}/precious`, 'x');
    const { db, path } = await tempDatabase();
    await db.close();
    symlinkSync(outside, `${path}/log/.readu-planted.tmp`);
    await (await open(path)).close();
    expect([readdirSync(outside), readdirSync(`${path}/log`).join()]).toEqual([
      ['precious'],
      expect.not.stringContaining('tmp'),
    ]);
  });
});

describe.skipIf(!IS_ROOT)('as root', () => {
  test('the owner has all that root makes, from the moment when it has its name, and its backup too', async () => {
    const [path, copies] = [folderOf(SERVICE, GROUP, 0o750), tempFolder()];
    const strays = new Set<string>();
    const { fchownSync } = fs;
    // What a kill would leave at each of these moments.
    vi.spyOn(fs, 'fchownSync').mockImplementation((...parameters) => {
      for (const { name, stats } of entriesOf(path)) if (stats.uid !== SERVICE) strays.add(name);
      fchownSync(...parameters);
    });
    const { db } = await openByHand(path, { durability: 'os' });
    await work(db);
    await db.backup(`${copies}/backup`);
    for (const top of [path, `${copies}/backup`]) {
      expect(accessesIn(top)).toEqual([`${SERVICE}:${GROUP} 640`, `${SERVICE}:${GROUP} 750`]);
    }
    await db.close();
    expect(strays.size).toBeGreaterThan(10);
    expect([...strays].filter((name) => !/(^|\/)\.readu-[^/]*$|\.lease$/.test(name))).toEqual([]);

    for (const folder of ['.', 'log', 'locks', 'files/2/NOTES']) {
      writeFileSync(`${path}/${folder}/.readu-file.tmp`, '', { mode: 0o600 });
      mkdirSync(`${path}/${folder}/.readu-folder.tmp`, 0o700);
    }
    expect(await runAs(SERVICE, path, WORK)).toBe(2);
  });

  test('the owner carries on after a root process is killed with a lock', async () => {
    const path = folderOf(SERVICE, SERVICE, 0o700);
    const root = fork(new URL('./support/killed-holder.mjs', import.meta.url), [path]);
    expect((await once(root, 'exit'))[1]).toBe('SIGKILL');
    expect(await runAs(SERVICE, path, WORK)).toBe(1);
  });

  test.each(['2770', '770'])('two users of a group share a folder of mode %s, whatever their umask', async (mode) => {
    const path = folderOf(0, GROUP, Number.parseInt(mode, 8));
    const body = `
      const db = await open(path);
      await db.createFile('NOTES', { ifNotExists: true });
      for (let round = 0; round < 10; round++) await db.file('NOTES').update('N', (record) => [record.number(1) + 1]);
      await db.compact();
      await db.close();`;
    await Promise.all([SERVICE, COLLEAGUE].map((uid) => runAs(uid, path, body)));
    expect(await runAs(COLLEAGUE, path, WORK)).toBe(21);
    expect(new Set(accessesIn(path).map((access) => access.split(':')[1]))).toEqual(
      new Set([`${GROUP} 660`, `${GROUP} ${mode}`]),
    );
  });

  test("a database is reached through its owner's link, and its owner may keep the log elsewhere", async () => {
    const home = folderOf(SERVICE, SERVICE, 0o700);
    await runAs(SERVICE, `${home}/data`, WORK);
    symlinkSync('data', `${home}/current`);
    fs.lchownSync(`${home}/current`, SERVICE, SERVICE);
    {
      await using db = await open(`${home}/current`);
      expect(await work(db)).toBe(2);
    }
    renameSync(`${home}/data/log`, `${home}/log`);
    symlinkSync('../log', `${home}/data/log`);
    fs.lchownSync(`${home}/data/log`, SERVICE, SERVICE);
    expect(await runAs(SERVICE, `${home}/current`, WORK)).toBe(3);
  });

  test('no link in the place of any file or folder leads root to change what is outside', async () => {
    replaceDisk({ flush: async () => {}, flushFolder: async () => {} });
    const [path, outside] = [folderOf(SERVICE, SERVICE, 0o700), tempFolder()];
    const use = async () => {
      const { db } = await openByHand(path, { durability: 'os' });
      await work(db).finally(() => db.close());
    };
    await use();
    const pristine = tempFolder();
    execFileSync('cp', ['-a', `${path}/.`, pristine]);
    const refused: string[] = [];
    for (const { name } of entriesOf(pristine).slice(1)) {
      for (const top of [path, outside])
        for (const each of readdirSync(top)) rmSync(`${top}/${each}`, { recursive: true });
      execFileSync('cp', ['-a', `${pristine}/.`, path]);
      renameSync(`${path}/${name}`, `${outside}/target`);
      symlinkSync(`${outside}/target`, `${path}/${name}`);
      const before = fingerprint(outside);
      await use().catch((error) => error.code === 'PERMISSION_DENIED' && refused.push(name));
      expect(fingerprint(outside), name).toEqual(before);
    }
    const segment = segmentsOf(pristine)[0].slice(pristine.length + 1);
    expect(refused).toEqual(expect.arrayContaining(['log', 'locks', 'files', 'files/2', 'files/2/NOTES', segment]));
  });

  test.skipIf(!IS_LINUX)('nor does a link that takes the place of a folder just after it was checked', async () => {
    const [path, outside] = [folderOf(SERVICE, SERVICE, 0o700), tempFolder()];
    disk.makeFolder(`${path}/locks`);
    const { readlinkSync } = fs;
    vi.spyOn(fs, 'readlinkSync').mockImplementationOnce(((link: string) => {
      const checked = readlinkSync(link);
      renameSync(`${path}/locks`, `${path}/moved`);
      symlinkSync(outside, `${path}/locks`);
      return checked;
    }) as never);
    await expectError(() => createOnce(`${path}/locks/new`, Buffer.from('x')), 'PERMISSION_DENIED', 'symbolic link');
    expect([readdirSync(outside), readdirSync(`${path}/moved`).length]).toEqual([[], 1]);
  });

  test("a link to a folder that is not the owner's gets no abandoned write, and its backup stays root's", async () => {
    const [path, foreign, copies] = [folderOf(SERVICE, SERVICE, 0o755), tempFolder(), tempFolder()];
    const { db } = await openByHand(path, { durability: 'os' });
    await db.linkFile('FOREIGN', foreign);
    const { rename } = disk;
    vi.spyOn(disk, 'rename').mockImplementation((from, to) =>
      to.startsWith(foreign) ? assert.fail('held') : rename(from, to),
    );
    await db.transaction(async () => {
      for (const id of ['A', 'B']) await db.file('FOREIGN').write(id, ['planted']);
    });
    await db.close();
    vi.restoreAllMocks();
    await using again = await open(path);
    await again.backup(`${copies}/backup`);
    await expectError(again.deleteFile('FOREIGN'), 'PERMISSION_DENIED', 'unfinished writes');
    await again.close();
    expect([readdirSync(foreign), accessesIn(`${copies}/backup`)]).toEqual([[], ['0:0 600', '0:0 700']]);
  });
});
