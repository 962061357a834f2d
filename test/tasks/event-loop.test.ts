// What statements cost the rest of the program: turns of the event loop, promise hooks, and time for each waiter.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { idsOf, keepKeepersThread, tempFile, tempFolder } from '../support/database.js';
import { heldUpdate, increment } from './support.js';

keepKeepersThread();

const LOOPS = {
  'select of an empty file': ({ file }) => idsOf(file),
  'select that is left at its first id': async ({ full }) => {
    for await (const _ of full.select()) break;
  },
  'READU of new records': ({ file }, turn) => file.readu(turn),
  'RECORDLOCKL of new records': ({ file }, turn) => file.recordlockl(turn),
  filelock: ({ file }) => file.filelock(),
  'a read that fails': ({ file }) => file.read(''),
  'a write that fails': ({ file }) => file.write('A', 7),
  'a release that fails': ({ file }) => file.release(''),
  'an update that throws': ({ file }) => file.update('A', () => JSON.parse('{')),
  'file.releaseAll': ({ file }) => file.releaseAll(),
  'file.close': ({ file }) => file.close(),
  'session.open': ({ session }) => session.open('STOCK'),
  'session.open of no file': ({ session }) => session.open('NONE'),
  'session.transaction': ({ session }) => session.transaction(() => {}),
  'a rollback': ({ session }) => session.transaction(() => JSON.parse('{')),
  'session.releaseAll': ({ session }) => session.releaseAll(),
  'session.close': ({ session }) => session.close(),
  'db.session': ({ db }) => db.session(),
  'db.locks': ({ db }) => db.locks(),
  'db.listFiles': ({ db }) => db.listFiles(),
  'db.unlock': ({ db }) => db.unlock({ port: 99 }),
  'a createFile that fails': ({ db }) => db.createFile(''),
  'db.close': ({ db }) => db.close(),
};

test.each(Object.keys(LOOPS))('a loop of %s lets timers run', async (name) => {
  const made = await tempFile({ type: 'hashed' });
  const full = await made.session.open('DICT STOCK');
  await full.write('A', ['x']);
  let ticks = 0;
  const timer = setInterval(() => ticks++, 1);
  for (let turn = 0, end = Date.now() + 5000; ticks < 3 && Date.now() < end; turn++) {
    await LOOPS[name]({ ...made, full }, turn).catch(() => {});
  }
  clearInterval(timer);
  expect(ticks).toBeGreaterThanOrEqual(3);
});

test('a few slow statements let the event loop turn too', async () => {
  const { file } = await tempFile({ type: 'hashed' });
  const slowly = (record) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 8);
    return increment(record);
  };
  for (let count = 0; count < 3; count++) {
    let turned = false;
    setImmediate(() => {
      turned = true;
    });
    await file.update('A', slowly);
    expect(turned).toBe(true);
  }
});

test('promise hooks are on only while a callback or the work of a rolled-back transaction needs them', async () => {
  const program = `
    import { executionAsyncResource } from 'node:async_hooks';
    import { setTimeout } from 'node:timers/promises';
    import { open } from 'readu';
    const seen = [];
    const hooksAreOn = async () => {
      await setTimeout(1);
      await null;
      return executionAsyncResource() instanceof Promise;
    };
    const db = await open(process.argv[1], { durability: 'os' });
    await db.createFile('F', { type: 'hashed' });
    const session = await db.session();
    const file = await session.open('F');
    await file.update('A', () => ['x']);
    for (let count = 0; count < 5000; count++) await db.file('F').update('A', () => [count]);
    await new Promise(setImmediate);
    seen.push(await hooksAreOn());
    await file.update('A', async () => [seen.push(await hooksAreOn())]);
    await session.transaction(() => file.update('A', () => ['y']));
    seen.push(await hooksAreOn());
    let late;
    await session.transaction(() => {
      late = setTimeout(30).then(() => file.write('A', ['late'])).catch(({ code }) => code);
      throw new Error('no');
    }).catch(() => {});
    for (let count = 0; count < 3; count++) await setTimeout(1).then(gc);
    seen.push(await late);
    late = undefined;
    for (let count = 0; count < 100 && (await hooksAreOn()); count++) gc();
    seen.push(await hooksAreOn());
    await db.close();
    console.log(seen.join());`;
  const flags = ['--expose-gc', '--input-type=module', '-e', program, tempFolder()];
  const { stdout } = await promisify(execFile)(process.execPath, flags);
  // From Node 24 on, AsyncLocalStorage needs no hooks.
  const usesHooks = Number.parseInt(process.versions.node, 10) < 24;
  expect(stdout.trim()).toBe(`false,${usesHooks},false,ABORTED,false`);
});

test('ten times the nested updates behind one record cost about ten times as much', async () => {
  const { file, theirs } = await tempFile({ type: 'hashed' });
  const cost = async (count: number) => {
    const before = process.cpuUsage();
    const holder = await heldUpdate(theirs, 'HOT');
    const nested = (record) => file.update('HOT', increment).then(() => increment(record));
    const all = Promise.all(Array.from({ length: count }, (_, id) => file.update(id, nested)));
    await new Promise((resolve) => setTimeout(resolve, 20));
    await holder.finish();
    await all;
    const { user, system } = process.cpuUsage(before);
    return user + system;
  };
  await cost(1000);
  expect((await cost(10_000)) / (await cost(1000))).toBeLessThan(40);
});
