// A lone `open` returns before its keeper's thread has started, and nothing that a program does may show it.
import { readdirSync } from 'node:fs';
import { open } from 'readu';
import { beforeEach, describe, expect, test } from 'vitest';
import { storedValue, tempFolder } from '../support/database.js';
import { IS_POSIX } from '../support/platform.js';
import { run } from '../support/run-node.js';
import { outputOf } from './support.js';

/** The keeper's script waits for `letStart()`, and then runs `first`. */
const prelude = (first = '') => `import fs from 'node:fs';
  import threads from 'node:worker_threads';
  import { execFileSync } from 'node:child_process';
  import { setTimeout } from 'node:timers/promises';
  const { DB } = process.env;
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const letStart = () => void (Atomics.store(gate, 0, 1), Atomics.notify(gate, 0));
  const wait = "Atomics.wait(require('node:worker_threads').workerData, 0, 0); ${first};";
  threads.Worker = class extends threads.Worker {
    constructor(source, options) {
      super(wait + source, { ...options, workerData: gate });
    }
  };
  const { attach, open } = await import('readu');
  const say = (...words) => fs.writeSync(1, words.join(' '));
  const exhaust = () => {
    const taken = [];
    try {
      for (;;) taken.push(fs.openSync('/dev/null'));
    } catch {
      return (count = taken.length) => taken.splice(0, count).forEach((fd) => fs.closeSync(fd));
    }
  };`;
const OPEN = `const db = await open(DB);
  const session = await db.session();
  const file = await session.open('STOCK');`;

describe.runIf(IS_POSIX)('before the keeper has started', () => {
  let DB: string;
  beforeEach(async () => {
    DB = tempFolder();
    await using db = await open(DB);
    await db.createFile('STOCK', { type: 'hashed' });
    await db.file('STOCK').write('P1', ['old']);
  });

  const outcome = (program: string, first?: string) => outputOf(prelude(first) + program, [], { DB });
  const leftovers = () => readdirSync(`${DB}/locks`).filter((name) => !name.endsWith('.journal'));
  async function stored(): Promise<string | undefined> {
    await using db = await open(DB);
    return await storedValue(await (await db.session()).open('STOCK'), 'P1');
  }
  async function withFewDescriptors(program: string): Promise<string> {
    const limited = ['-c', 'ulimit -n 200 && exec "$@"', 'sh', process.execPath, '--input-type=module'];
    const { stdout, stderr } = await run('sh', [...limited, '-e', prelude() + program], { DB });
    return stdout || stderr;
  }

  test('ports, locks and writes are as ever, and close waits for it', async () => {
    const program = `${OPEN}
      const other = await (await db.session()).open('STOCK');
      const seen = [session.port, (await file.readu('P1', { wait: false })).status, (await db.locks()).length];
      seen.push((await other.readu('P1', { timeout: 1 })).port, (await other.recordlocked('P1')).state);
      const waiting = other.readu('P1');
      await file.write('P1', ['new']);
      seen.push((await waiting).record.get(1));
      const closing = db.close();
      seen.push(await Promise.race([closing, setTimeout(20, 'closing')]));
      letStart();
      await closing;
      say(...seen);`;
    expect(await outcome(program)).toBe('1 found 1 1 -2 new closing');
    expect([leftovers(), await stored()]).toEqual([[], 'new']);
  });

  test('another process is let in and sees the locks, though the opener never yields', async () => {
    const visitor = `const db = await (await import('readu')).open(process.env.DB);
      console.log((await (await (await db.session()).open('STOCK')).readu('P1', { wait: false })).port);`;
    const program = `${OPEN}
      await file.readu('P1');
      letStart();
      say(execFileSync(process.execPath, ['--input-type=module', '-e', ${JSON.stringify(visitor)}]));`;
    expect(await outcome(program)).toBe('1');
  });

  test('attach waits for it', async () => {
    const program = `${OPEN}
      const attaching = attach(db.share());
      await setTimeout(20).then(letStart);
      const attached = await attaching;
      await db.close();
      say((await attached.file('STOCK').read('P1')).record.get(1), await attached.close());`;
    expect(await outcome(program)).toBe('old');
    expect(leftovers()).toEqual([]);
  });

  test('the loss of the member file costs the locks, and the keeper joins again', async () => {
    const program = `${OPEN}
      await file.readu('P1');
      for (const name of fs.readdirSync(DB + '/locks')) if (name.endsWith('.member')) fs.rmSync(DB + '/locks/' + name);
      await setTimeout(20);
      const code = await file.write('P1', ['stale']).catch((error) => error.code);
      letStart();
      say(code, (await file.update('P1', (record) => [record.get(1) + 'er'])).record.get(1));`;
    expect(await outcome(program)).toBe('LOCK_LOST older');
  });

  test('a backup that is put in its place is not touched', async () => {
    const program = `${OPEN}
      const [backup, moved] = ['backup', 'moved'].map((name) => process.env.SPARE + '/' + name);
      await db.backup(backup);
      await file.write('P1', ['new']);
      fs.renameSync(DB, moved);
      fs.renameSync(backup, DB);
      const stamp = (name) => [name, fs.statSync(DB + '/' + name).ctimeMs];
      const stamps = () => fs.readdirSync(DB, { recursive: true }).map(stamp).join();
      const before = stamps();
      letStart();
      await db.close();
      say(stamps() === before);`;
    expect(await outputOf(prelude() + program, [], { DB, SPARE: tempFolder() })).toBe('true');
    expect(await stored()).toBe('old');
  });

  test('its crash closes the database, ends every wait and loses no write', async () => {
    const program = `${OPEN}
      await file.readu('P1');
      await file.writeu('P1', ['new']);
      const waits = [(await (await db.session()).open('STOCK')).readu('P1'), attach(db.share())];
      letStart();
      say(...(await Promise.allSettled(waits)).map(({ reason }) => reason.code), await db.close());`;
    expect(await outcome(program, 'throw new Error()')).toBe('CLOSED CLOSED');
    expect([leftovers(), await stored()]).toEqual([[], 'new']);
  });

  test('a process that exits leaves its writes and no lock', async () => {
    await outcome(`${OPEN} await file.readu('P1'); await file.writeu('P1', ['new']); letStart(); process.exit();`);
    const program = `${OPEN} say((await file.readu('P1', { wait: false })).record.get(1)); letStart();`;
    expect(await outcome(program)).toBe('new');
  });

  test('a shortage of descriptors fails an attach, and the keeper outlasts it', async () => {
    const program = `${OPEN}
      await setTimeout(200);
      const free = exhaust();
      letStart();
      const failure = await attach(db.share()).catch((error) => error.message.match(/EMFILE/));
      await setTimeout(300).then(() => free());
      const attached = await attach(db.share());
      say(failure, (await attached.file('STOCK').update('P1', () => ['new'])).record.get(1));`;
    expect(await withFewDescriptors(program)).toBe('EMFILE new');
  });

  test('an open that is short of descriptors fails, or gives a database that works', async () => {
    const program = `letStart();
      await (await open(DB)).close();
      const seen = new Set();
      for (const spare of [2, 4, 6, 8, 10, 14, 18, 22]) {
        const free = exhaust();
        free(spare);
        const db = await open(DB).catch(() => void seen.add('refused'));
        if (db) await setTimeout(200);
        free();
        if (db) seen.add(await attach(db.share()).then((other) => other.close()).then(() => 'works', String));
        await db?.close();
      }
      say(...seen);`;
    expect(await withFewDescriptors(program)).toBe('refused works');
  });

  test('what keeps the process from joining is thrown by open', async () => {
    const program = `fs.rmSync(DB + '/log/index');
      fs.mkdirSync(DB + '/log/index');
      letStart();
      say(await open(DB).catch((error) => error.message.match(/EISDIR/)));`;
    expect(await outcome(program)).toBe('EISDIR');
    expect(leftovers()).toEqual([]);
  });
});
