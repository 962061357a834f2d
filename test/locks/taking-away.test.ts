// A process is stopped after the last check of a write, and others go on without it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { becomes, failsWith, found, type Site, test } from './support/site.js';
import { stopBefore } from './support/stopping.js';
import { until } from './support/until.js';

const LAST_STEP = { hashed: ['writeSync', '\\.log$'], directory: ['renameSync', '/STOCK/A( |$)'] } as const;

async function twoProcesses(site: Site, type: 'hashed' | 'directory') {
  site.type = type;
  const other = await (await site.here()).party('other');
  const host = await site.process();
  const holder = await host.party('holder');
  await becomes(host, 'together');
  await holder.file.write('A', ['old']);
  return { other, host, holder };
}

describe.runIf(process.platform === 'linux').concurrent('a write that has passed its lock check', () => {
  const statements = {
    write: (file) => file.write('A', ['stale']),
    writev: (file) => file.writev('A', 1, 'stale'),
    delete: (file) => file.delete('A'),
    clear: (file) => file.clear(),
  };
  const cases = (['hashed', 'directory'] as const).flatMap((type) =>
    Object.keys(statements).map((name) => [type, name] as const),
  );

  test.for(cases)('does not land after db.unlock has resolved (%s, %s)', async ([type, name], { site }) => {
    const { other, host, holder } = await twoProcesses(site, type);
    await (name === 'clear' ? holder.file.filelock() : holder.file.readu('A'));
    const stopped = await stopBefore(holder, ...LAST_STEP[type]);
    const stale = statements[name](holder.file);
    await stopped();
    const waiting = other.file.readu('A');
    await site.waiting(other);
    expect(await other.db.unlock({ port: holder.port })).toBe(1);
    expect(await waiting).toEqual(found('old'));
    await other.file.write('A', ['new']);
    host.resume();
    await failsWith(stale, 'LOCK_LOST');
    for (const { file } of [other, holder]) expect(await file.read('A')).toEqual(found('new'));
  });

  test('does not land in a directory file once a lock in another file that it relied on is taken', async ({ site }) => {
    const { other, host, holder } = await twoProcesses(site, 'hashed');
    await other.db.createFile('NOTES');
    await holder.run(async (own) => {
      own.notes = await own.session.open('NOTES');
      await own.notes.readu('N');
      await own.file.readl('A');
    });
    const stopped = await stopBefore(holder, ...LAST_STEP.hashed);
    const stale = holder.run(({ session, file, notes }) =>
      session.transaction(() => file.release('A').then(() => notes.write('N', ['stale']))),
    );
    await stopped();
    expect(await other.db.unlock({ file: 'STOCK' })).toBe(1);
    host.resume();
    await failsWith(stale, 'LOCK_LOST');
    expect(await holder.run(({ notes }) => notes.read('N').then(({ status }) => status))).toBe('missing');
  });

  test.for(['hashed', 'directory'] as const)("still lands if another's lock is taken (%s)", async (type, { site }) => {
    const { other, host, holder } = await twoProcesses(site, type);
    await holder.file.readu('A');
    await other.file.readu('B');
    const stopped = await stopBefore(holder, ...LAST_STEP[type]);
    const written = holder.file.writev('A', -1, 'once');
    await stopped();
    expect(await other.db.unlock({ port: other.port })).toBe(1);
    host.resume();
    await written;
    expect(await other.file.read('A')).toEqual(found('old', 'once'));
  });
});

test.concurrent('a thread that is busy with the space lock holds up nobody for long', async ({ site }) => {
  const other = await (await site.here()).party('other');
  const busy = await (await site.thread()).party('busy');
  const gate = new Int32Array(new SharedArrayBuffer(8));
  const compacted = busy.run(({ db }, gate) => {
    const started = Promise.all([db.compact(), db.compact(), db.compact()]);
    Atomics.store(gate, 1, 1);
    Atomics.wait(gate, 0, 0);
    return started;
  }, gate);
  await until(() => Atomics.load(gate, 1), 1);
  await other.file.write('A', ['.'.repeat(2 ** 21)]);
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
  expect(await compacted).toHaveLength(3);
});

describe.runIf(process.platform === 'linux').concurrent('a stopped process holds up nobody', () => {
  test('in the middle of a write to a directory file, and then makes it once', async ({ site }) => {
    const { other, host, holder } = await twoProcesses(site, 'directory');
    const stopped = await stopBefore(holder, ...LAST_STEP.directory);
    const written = holder.file.writev('A', -1, 'stopped');
    await stopped();
    await other.db.backup(join(site.folder, 'backup'));
    await other.file.writev('A', -1, 'running');
    host.resume();
    await written;
    expect(await other.file.read('A')).toEqual(found('old', 'running', 'stopped'));
  });

  test('in the middle of createFile, and then finishes it', async ({ site }) => {
    const { other, host, holder } = await twoProcesses(site, 'hashed');
    const stopped = await stopBefore(holder, ...LAST_STEP.hashed);
    const created = holder.db.createFile('FIRST', { type: 'hashed' });
    await stopped();
    await other.db.createFile('SECOND', { type: 'hashed' });
    host.resume();
    await created;
    await other.run(async ({ session }) => (await session.open('FIRST')).write('R', ['first']));
    expect(await other.run(async ({ session }) => (await (await session.open('SECOND')).read('R')).status)).toBe(
      'missing',
    );
  });

  test('in the middle of compaction, and then does no harm', async ({ site }) => {
    const { other, host, holder } = await twoProcesses(site, 'hashed');
    const stopped = await stopBefore(holder, 'renameSync', '/log/flushed$');
    const compacted = holder.db.compact();
    await stopped();
    await other.file.write('A', ['new']);
    await other.db.compact();
    await other.db.backup(join(site.folder, 'backup'));
    expect(existsSync(join(site.path, 'log/0000000002.log'))).toBe(false);
    host.resume();
    await compacted;
    expect(await holder.file.read('A')).toEqual(found('new'));
  });
});
