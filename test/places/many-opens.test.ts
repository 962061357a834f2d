import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'readu';
import { expect, onTestFinished, test } from 'vitest';
import { Rota } from '../../build/embedded/keeper/rota.js';
import { clock } from '../../build/os/clock.js';
import { replaceDisk } from '../storage/support/images.js';
import { openByHand } from '../storage/support/open.mjs';
import { expectError, tempFile, tempFolder, untilLocks } from '../support/database.js';
import { IS_POSIX } from '../support/platform.js';
import { run } from '../support/run-node.js';
import { outputOf } from './support.js';

const onLinux = test.runIf(process.platform === 'linux');
const membersOf = (path) => readdirSync(join(path, 'locks')).filter((name) => name.endsWith('.member'));

onLinux('opens cost no further thread, whatever the folder, the options and the copy of readu', async () => {
  const program = `import { readdirSync } from 'node:fs';
    import { createRequire } from 'node:module';
    import { attach, open } from 'readu';
    const require = createRequire(process.cwd() + '/');
    const reloaded = () => (delete require.cache[require.resolve('./dist/index.cjs')], require('./dist/index.cjs'));
    const count = (what) => readdirSync('/proc/self/' + what).length;
    const { TOP } = process.env;
    // An attach waits until the keeper has its descriptors.
    await (await attach((await open(TOP + '/0')).share())).close();
    const [threads, descriptors] = [count('task'), count('fd')];
    await Promise.all(Array.from({ length: 200 }, () => open(TOP + '/0')));
    for (let reload = 0; reload < 3; reload++) await reloaded().open(TOP + '/0');
    console.log(count('fd') - descriptors < 5);
    await open(TOP + '/0', { durability: 'os' });
    for (let tenant = 1; tenant < 10; tenant++) await open(TOP + '/' + tenant);
    console.log(count('task') - threads);`;
  expect(await outputOf(program, [], { TOP: tempFolder() })).toBe('true\n0');
});

test('opens of one folder have their own sessions and dialects, and each closes only itself', async () => {
  const { db, path, file } = await tempFile({ type: 'hashed' });
  const [second, third] = await Promise.all([1, 2].map(() => open(path, { durability: 'os', emulation: 'qm' })));
  expect(membersOf(path)).toHaveLength(1);
  const [theirs, others] = await Promise.all([second, third].map(async (each) => (await each.session()).open('STOCK')));
  expect([(await file.read('P1')).code, (await theirs.readu('P1')).code]).toEqual([128, 3006]);
  const waiting = others.readu('P1');
  await untilLocks(db, 'waiting');
  await Promise.all([db.close(), second.close()]);
  await waiting;
  await others.write('P1', ['still open']);
  await expectError(theirs.read('P1'), 'CLOSED');
  await third.close();
  expect(membersOf(path)).toEqual([]);
});

test.each(['os', 'disk'])(
  'an update that awaits its own record through another open (%s) is a deadlock',
  async (durability) => {
    const { db, path } = await tempFile({ type: 'hashed' });
    await using other = await open(path, { durability });
    const inner = () => other.file('STOCK').update('P1', () => ['inner']);
    await expectError(
      db.file('STOCK').update('P1', async () => (await inner()).record),
      'DEADLOCK',
    );
    const outer = async () => [await db.file('STOCK').write('P1', ['outer']), await inner()];
    await expectError(db.transaction(outer), 'DEADLOCK');
    const nested = async () => (await other.transaction(inner)).record;
    await expectError(db.file('STOCK').update('P1', nested), 'DEADLOCK');
    expect((await inner()).record.get(1)).toBe('inner');
  },
);

test('an open that meets the last close of the folder works', async () => {
  const path = tempFolder();
  let db = await open(path, { durability: 'os' });
  for (let round = 0; round < 4; round++) {
    const next = open(path, { durability: 'os' });
    for (let turn = 0; turn < round * 4; turn++) await undefined;
    [db] = await Promise.all([next, db.close()]);
    await db.createFile(`F${round}`);
  }
  expect(await db.listFiles()).toHaveLength(4);
  await db.close();
});

test.skipIf(!IS_POSIX).each([
  ['deleted', (path) => rmSync(path, { recursive: true, maxRetries: 5 })],
  ['moved', (path) => renameSync(path, `${path}.old`)],
])('a folder that was %s under a forgotten open is opened anew', async (_, remove) => {
  const path = join(tempFolder(), 'db');
  const forgotten = await open(path);
  onTestFinished(() => forgotten.close().catch(() => {}));
  await forgotten.createFile('OLD', { type: 'hashed' });
  remove(path);
  await using db = await open(path);
  await db.createFile('NEW', { type: 'hashed' });
  await db.file('NEW').write('P1', [1]);
  expect(await db.listFiles()).toEqual(['NEW']);
  expect(await db.verify()).toEqual({ ok: true, records: 1, problems: [] });
});

test('a database that cannot be opened leaves the others of its thread working', async () => {
  const { file } = await tempFile({ type: 'hashed' });
  const path = tempFolder();
  await (await open(path)).close();
  rmSync(join(path, 'log'), { recursive: true });
  await expectError(open(path), 'CORRUPT');
  await file.update('P1', () => [1]);
  expect((await file.read('P1')).record.get(1)).toBe('1');
});

onLinux('a keeper that keeps failing to join again holds up neither its close nor the others', async () => {
  const program = `import { mkdirSync, readdirSync, rmSync } from 'node:fs';
    import { setTimeout } from 'node:timers/promises';
    import { open } from 'readu';
    const { TOP } = process.env;
    const [db, other] = [await open(TOP + '/0'), await open(TOP + '/1')];
    const member = () => readdirSync(TOP + '/0/locks').find((name) => name.endsWith('.member'));
    // A snapshot that cannot be read fails the join after the member file has been marked.
    mkdirSync(TOP + '/0/log/index');
    rmSync(TOP + '/0/locks/' + member());
    while (!member()) await setTimeout(5);
    console.log(await other.close(), await db.close());`;
  expect(await outputOf(program, [], { TOP: tempFolder() })).toBe('undefined undefined');
});

test('a keeper does not answer the removal of its file with another, in a folder that is being deleted', async () => {
  let ring = (): void => {};
  replaceDisk({
    watch(_, onChange) {
      ring = onChange;
      return () => {};
    },
  });
  const path = tempFolder();
  const { db, keeper } = await openByHand(path, { durability: 'os' });
  onTestFinished(() => db.close());
  keeper.run();
  rmSync(join(path, 'locks', membersOf(path)[0]));
  ring();
  expect(membersOf(path)).toEqual([]);
});

onLinux('an attach that the keeper has no descriptor for fails, and closes no database', async () => {
  const worker = `const fs = require('node:fs');
    const { attach, openTemporary } = require('readu');
    (async () => {
      const [db, other] = [await openTemporary(), await openTemporary()];
      for (let free = 1; free <= 4; free++) {
        const taken = [];
        try {
          for (;;) taken.push(fs.openSync('/dev/null'));
        } catch {}
        for (const fd of taken.splice(0, free)) fs.closeSync(fd);
        const attached = await attach(db.share()).catch(() => {});
        for (const fd of taken) fs.closeSync(fd);
        await attached?.close();
      }
      for (const each of [await attach(db.share()), db, other]) await each.locks().finally(() => each.close());
      fs.writeSync(1, 'all work');
    })();`;
  const program = `new (require('node:worker_threads').Worker)(process.env.WORKER, { eval: true });`;
  const limited = ['-c', 'ulimit -n 200 && exec "$@"', 'sh', process.execPath];
  const { stdout, stderr } = await run('sh', [...limited, '-e', program], { WORKER: worker });
  expect(stdout, stderr).toBe('all work');
});

onLinux('close gives the memory back, also if the handles are kept and other databases stay open', async () => {
  const program = `import { setTimeout } from 'node:timers/promises';
    import { openTemporary } from 'readu';
    const megabytes = () => process.memoryUsage.rss() / 2 ** 20;
    const staying = await openTemporary();
    const db = await openTemporary({ cacheBytes: 2 ** 28 });
    await db.createFile('STOCK', { type: 'hashed' });
    const file = await (await db.session()).open('STOCK');
    const record = ['x'.repeat(500_000)];
    for (let id = 0; id < 200; id++) await file.write(id, record);
    for (let id = 0; id < 200; id++) await file.read(id);
    gc();
    await setTimeout(100);
    const full = megabytes();
    await db.close();
    for (let tries = 0; tries < 200 && full - megabytes() < 80; tries++) await setTimeout(25);
    console.log(full - megabytes() >= 80, await file.read(1).catch((error) => error.code), await staying.close());`;
  expect(await outputOf(program, ['--expose-gc'])).toBe('true CLOSED undefined');
});

onLinux.each([
  [4096, {}, /^bolt$/],
  [4096, { cacheBytes: 2 ** 32 - 1 }, /^UNSUPPORTED .*cacheBytes.*limited to 4096 MiB.*ulimit -v/],
])('under an address-space limit of %i MiB with %o', async (megabytes, options, expected) => {
  const program = `import { openTemporary } from 'readu';
    try {
      const all = await Promise.all([1, 2, 3].map(() => openTemporary(${JSON.stringify(options)})));
      await all[2].createFile('STOCK', { type: 'hashed' });
      console.log((await all[2].file('STOCK').update('P1', () => ['bolt'])).record.get(1));
      for (const db of all) await db.close();
    } catch (error) {
      console.log(error.code, error.message);
    }`;
  const limited = ['-c', `ulimit -v ${megabytes * 1024} && exec "$@"`, 'sh', process.execPath];
  const { stdout, stderr } = await run('sh', [...limited, '--input-type=module', '-e', program]);
  expect(stdout.trim(), stderr).toMatch(expected);
});

test('idle keepers take one round a turn between them, and one with work has its round at once', () => {
  let turn: (() => void) | undefined;
  const { after } = clock;
  onTestFinished(() => void Object.assign(clock, { after }));
  clock.after = (_, action) => {
    turn = action;
    return { close() {} };
  };
  const rota = new Rota();
  const keepers = Array.from({ length: 100 }, () => ({
    rounds: 0,
    looks: 0,
    hasWork: false,
    round() {
      this.rounds++;
      rota.wake(this);
      ended.push(this);
    },
    isIdle(look) {
      this.looks += Number(look);
      return !this.hasWork;
    },
    renewLease() {},
  }));
  const ended = [...keepers];
  const play = (turns) => {
    for (let each = 0; each < turns; each++) {
      for (const keeper of ended.splice(0)) rota.rest(keeper);
      turn();
    }
  };
  play(200);
  expect(new Set(keepers.map(({ rounds }) => rounds))).toEqual(new Set([2]));
  expect(Math.min(...keepers.map(({ looks }) => looks))).toBeGreaterThanOrEqual(11);
  keepers[50].hasWork = true;
  play(1);
  expect(keepers[50].rounds).toBe(3);
});

onLinux(
  'an open fails if the descriptors run out just before it listens, since no thread could ever attach',
  async () => {
    const program = `import { openSync, writeSync } from 'node:fs';
    import { Reception } from '${new URL('../../build/embedded/keeper/reception.js', import.meta.url)}';
    const keeper = {
      async open() {
        try {
          for (;;) openSync('/dev/null');
        } catch {}
      },
      close: async () => writeSync(1, 'closed '),
    };
    await new Reception({ address: process.env.ADDRESS }, keeper).open().catch(({ code }) => writeSync(1, code));`;
    const limited = ['-c', 'ulimit -n 200 && exec "$@"', 'sh', process.execPath, '--input-type=module'];
    const { stdout, stderr } = await run('sh', [...limited, '-e', program], { ADDRESS: `${tempFolder()}/socket` });
    expect(stdout, stderr).toBe('closed EMFILE');
  },
);
