// A process that is stopped until its lease lapses wakes at any statement, with its keeper perhaps running first.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { disk } from '../../build/os/disk.js';
import { ItemKind } from '../../build/storage/frame.js';
import { fenceLog } from '../../build/storage/recovery.js';
import { createStoreBuffers, Store } from '../../build/storage/store.js';
import { State } from '../../build/storage/store-layout.js';
import { expectError, storedValue, tempFolder } from '../support/database.js';
import { MEMBER, newPath, openProcess } from './support.js';

/** What the others do to it, and then what its keeper finds. */
function expel({ locks, store }) {
  locks.members.withdraw(locks.ownName);
  fenceLog(store.folder);
  locks.inspect(() => locks.confirmMembership(true));
}

async function expelAndRejoin(context) {
  expel(context);
  await vi.waitUntil(() => context.locks.isMember, { timeout: 30_000, interval: 5 });
}

/** Runs `action` in the middle of the next call of an asynchronous method. */
function during(object, method: string, action: () => Promise<void>) {
  const original = object[method].bind(object);
  vi.spyOn(object, method).mockImplementationOnce(async (...args) => {
    await action();
    return await original(...args);
  });
}

test('a write that had passed its lock check does not land in a segment after the fence', async () => {
  const { context, file } = await openProcess();
  const stock = await file('STOCK');
  await stock.readu('A');
  const { locks, store, catalogue } = context;
  const { key } = catalogue.find('STOCK');
  vi.spyOn(locks, 'isUndisturbed').mockImplementationOnce(() => {
    expel(context);
    const rival = new Store(store.folder, createStoreBuffers(0, store.segmentBytes), 1, vi.fn(), MEMBER);
    rival.append([{ kind: ItemKind.put, file: key, id: 'A', value: Buffer.from('theirs') }]);
    rival.close();
    store.memory.words[State.current] = 0;
    store.position();
    return true;
  });
  await expectError(stock.write('A', ['stale']), 'LOCK_LOST');
  expect(await storedValue(stock, 'A')).toBe('theirs');
});

test.for([
  ['a mark of compaction', (store) => store.appendSurely([{ kind: ItemKind.compacted, file: 0, id: '' }])],
  ['a halt', (store) => store.halt()],
  ['a seal', (store) => store.seal()],
  ['a roll', (store) => store.roll()],
] as const)('an expelled process adds nothing to the log that another goes on with: %s', async ([, append]) => {
  const { context } = await openProcess();
  const { store } = context;
  expel(context);
  const rival = new Store(store.folder, createStoreBuffers(0, store.segmentBytes), 1, vi.fn(), MEMBER);
  rival.halt();
  const end = rival.position();
  store.memory.words[State.current] = 0;
  expect(() => append(store)).toThrow(expect.objectContaining({ code: 'LOCK_LOST' }));
  expect(rival.position()).toEqual(end);
  expect(rival.memory.words[State.sealed]).toBe(0);
  rival.close();
});

test('an append that had passed its check does not seal a full segment after the fence', async () => {
  const { context } = await openProcess(newPath(), {}, 4000);
  const { locks, store } = context;
  const rival = new Store(store.folder, createStoreBuffers(0, 2 ** 20), 1, vi.fn(), MEMBER);
  const put = (length: number) => [{ kind: ItemKind.put, file: 1000, id: 'A', value: Buffer.alloc(length, 'x') }];
  let end: object;
  const check = vi.fn(locks.requireMember).mockImplementationOnce(() => {
    expel(context);
    rival.append(put(5000));
    end = rival.position();
    store.memory.words[State.current] = 0;
    store.position();
  });
  expect(() => store.append(put(1), undefined, check)).toThrow(expect.objectContaining({ code: 'LOCK_LOST' }));
  expect(rival.position()).toEqual(end);
  rival.close();
  await vi.waitUntil(() => locks.isMember, { timeout: 30_000, interval: 5 });
  // The rival's record belongs to no file.
  store.appendSurely([{ kind: ItemKind.delete, file: 1000, id: 'A', value: undefined }]);
});

test('a compaction that an expulsion cuts short goes on once the process has joined again', async () => {
  const { db, context, file } = await openProcess();
  const stock = await file('STOCK');
  await stock.write('A', ['kept']);
  const { store } = context;
  const { segment } = store.position();
  const append = store.append.bind(store);
  vi.spyOn(store, 'append').mockImplementationOnce((...given) => {
    expel(context);
    return append(...given);
  });
  await db.compact();
  expect(store.segments.list()[0]).toBeGreaterThan(segment);
  expect(await storedValue(stock, 'A')).toBe('kept');
});

async function withLink() {
  const process = await openProcess(newPath(), { durability: 'disk' });
  const folder = tempFolder();
  await process.db.linkFile('LINKED', folder);
  return { ...process, record: join(folder, 'A'), linked: await process.session.open('LINKED') };
}

test('a transaction that others have finished is not carried out again over a later write', async () => {
  const { db, context, session, linked } = await withLink();
  const theirs = await (await db.session()).open('LINKED');
  during(context.store, 'flush', async () => {
    await expelAndRejoin(context);
    await theirs.write('A', ['later']);
  });
  await session.transaction(async () => {
    await linked.write('A', ['earlier']);
    await linked.write('B', ['earlier']);
  });
  expect([await storedValue(linked, 'A'), await storedValue(linked, 'B')]).toEqual(['later', 'earlier']);
});

test('an unlocked WRITEV to a directory file does not undo one that came while it was stopped', async () => {
  const { context, record, linked } = await withLink();
  during(disk, 'flush', async () => {
    await expelAndRejoin(context);
    writeFileSync(record, '\ntheirs\n');
  });
  await expectError(linked.writev('A', 1, 'mine'), 'LOCK_LOST');
  expect(readFileSync(record, 'utf8')).toBe('\ntheirs\n');
});

test('a backup that lost its locks fails, since it may not be of one moment', async () => {
  const { db, context, linked } = await withLink();
  await linked.write('A', ['one']);
  during(disk, 'copy', () => expelAndRejoin(context));
  const target = newPath();
  await expectError(db.backup(target), 'LOCK_LOST');
  expect(existsSync(target)).toBe(false);
});

test('and says so, not that the database is damaged, if a file was deleted meanwhile', async () => {
  const { db, context } = await withLink();
  await db.createFile('GONE');
  await db.file('GONE').write('A', ['one']);
  during(disk, 'copy', async () => {
    await expelAndRejoin(context);
    await db.deleteFile('GONE');
  });
  await expectError(db.backup(newPath()), 'LOCK_LOST');
});
