// Whatever is removed, cut short or replaced, a statement gives the right data or an error that names the cause.
import { cpSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { ReaduError } from 'readu';
import { describe, expect, test } from 'vitest';
import { idsOf } from '../support/database.js';
import { IS_POSIX } from '../support/platform.js';
import { quickFolder, restoreImage, skipFlushes, takeImage } from './support/images.js';
import { openByHand } from './support/open.mjs';
import { runs } from './support/properties.js';

const OPTIONS = { segmentBytes: 900, cacheBytes: 0 };
const FILES = ['HASHED', 'NOTES', 'DICT NOTES', 'LINKED'];

interface Plan {
  writes: { file: string; id: string; length: number; deletes: boolean }[];
  compactsAfter: number;
  hasSnapshot: boolean;
  /** Where a file is cut, in thousandths of its size. */
  cutAt: number;
}

const plans: fc.Arbitrary<Plan> = fc.record({
  writes: fc.array(
    fc.record({
      file: fc.constantFrom('HASHED', 'HASHED', 'HASHED', ...FILES),
      id: fc.constantFrom('a', 'b', 'c', 'd', 'an id too long for a key'),
      length: fc.nat(200),
      deletes: fc.constantFrom(false, false, false, true),
    }),
    { minLength: 16, maxLength: 22 },
  ),
  compactsAfter: fc.nat(14),
  hasSnapshot: fc.boolean(),
  cutAt: fc.nat(999),
});

/** A backup, so that it has its own copy of a linked folder, which is then written to. Gives what it holds. */
async function build(path: string, plan: Plan, letter: string, onHalfway = () => {}) {
  const [source, linked] = [`${path}.source`, `${path}.linked`];
  mkdirSync(linked);
  {
    await using db = (await openByHand(source, OPTIONS)).db;
    await db.createFile('HASHED', { type: 'hashed' });
    await db.createFile('NOTES');
    await db.linkFile('LINKED', linked);
    await db.backup(path);
  }
  writeFileSync(`${linked}/a`, 'not in the backup');
  const contents = Object.fromEntries(FILES.map((name) => [name, {}]));
  {
    await using db = (await openByHand(path, OPTIONS)).db;
    const session = await db.session();
    const last = { file: 'HASHED', id: 'last', length: 0, deletes: false };
    for (const [step, { file, id, length, deletes }] of [...plan.writes, last].entries()) {
      const handle = await session.open(file);
      if (deletes) delete contents[file][id];
      else contents[file][id] = `${letter}${step}`.padEnd(length, '.');
      await (deletes ? handle.delete(id) : handle.write(id, [contents[file][id]]));
      if (step === plan.compactsAfter) await db.compact();
      if (step === 15) onHalfway();
    }
  }
  if (!plan.hasSnapshot) rmSync(`${path}/log/index`, { force: true });
  return contents;
}

/** The records of a directory file are left out: any program may change them, so no change to one is damage. */
function piecesOf(path: string): string[] {
  const isRecord = (piece: string) => /^files\/(\d+\/[^/]+|linked-\d+)\/(?!\.readu-)/.test(piece);
  return (readdirSync(path, { recursive: true }) as string[]).filter((piece) => !isRecord(piece)).sort();
}

/** Each gives false where it does not apply. `other` is another database, and `earlier` an older copy of this one. */
const HARMS: Record<string, (target: string, context) => unknown> = {
  removed: () => true,
  'cut short': (target, { kept, plan }) => {
    if (statSync(kept).isDirectory() || statSync(kept).size === 0) return false;
    cpSync(kept, target);
    truncateSync(target, Math.floor((statSync(kept).size * plan.cutAt) / 1000));
  },
  emptied: (target, { kept }) => {
    if (!statSync(kept).isDirectory()) return writeFileSync(target, '');
    // That is as if its records were deleted.
    return !basename(target).startsWith('linked-') && mkdirSync(target);
  },
  "swapped for another database's": (target, { other, piece }) =>
    !piece.includes('linked-') && copyIfThere(`${other}/${piece}`, target),
  'swapped for an older one': (target, { earlier, piece }) =>
    !piece.startsWith('files') && copyIfThere(`${earlier}/${piece}`, target),
  'swapped for its neighbour': (target, { piece }) => {
    const [neighbour] = readdirSync(dirname(target)).filter((name) => name.endsWith(target.slice(-4)));
    const twin = piece.endsWith('NOTES') ? `${target}.DICT` : neighbour && `${dirname(target)}/${neighbour}`;
    return Boolean(twin) && !piece.startsWith('locks') && copyIfThere(twin, target);
  },
};

function copyIfThere(from: string, to: string) {
  return statSync(from, { throwIfNoEntry: false }) !== undefined && cpSync(from, to, { recursive: true });
}

/** `expect` is slow for buffers, and for the many thousands of reads here, so it is left to describe a difference. */
function expectSame(actual: unknown, expected: unknown, label: string): void {
  if (!isDeepStrictEqual(actual, expected)) expect(actual, label).toStrictEqual(expected);
}

/** Gives the errors, having checked every answer that was none. */
async function readAll(db, contents): Promise<ReaduError[]> {
  const errors = [];
  const note = (error) => (error instanceof ReaduError ? void errors.push(error) : Promise.reject(error));
  await db.listFiles().then((names) => expect(names).toEqual(['HASHED', 'LINKED', 'NOTES']), note);
  await using session = await db.session();
  for (const name of FILES) {
    const file = await session.open(name).catch(note);
    if (!file) continue;
    await idsOf(file).then((ids) => expectSame(ids, Object.keys(contents[name]).sort(), name), note);
    for (const id of ['a', 'b', 'c', 'd', 'an id too long for a key', 'last', 'new']) {
      const check = ({ status, value }) =>
        expectSame(status === 'found' ? value : undefined, contents[name][id], `${name} ${id}`);
      await file.readv(id, 1).then(check, note);
    }
  }
  return errors;
}

/** The folder or file itself, or for one of several segments or marks a neighbour that it disagrees with. */
function expectNamed(message: string, path: string, piece: string) {
  const [top, second] = piece.split('/');
  const names = top === 'files' ? [`${path}/files`] : [`${path}/${piece}`, basename(piece)];
  if (top === 'log' || top === 'readu.flushed') names.push(...(second?.endsWith('.log') ? [] : [`${path}/log`]));
  expect(
    names.some((name) => message.includes(name)),
    message,
  ).toBe(true);
}

async function expectReported(db, errors: ReaduError[], path: string, piece: string) {
  const { ok, problems } = await db.verify();
  expect(errors.filter(({ code }) => code !== 'CORRUPT')).toEqual([]);
  if (errors.length > 0) expect(ok).toBe(false);
  if (ok) return false;
  expectNamed(problems.map(({ message }) => message).join('\n'), path, piece);
  const refusal = await db.backup(`${path}.backup`).then(
    () => expect.unreachable('the backup was made'),
    (error) => error,
  );
  expect(refusal.code).toBe('CORRUPT');
  return true;
}

describe.each(['closed', 'open'])('while the database is %s', (when) => {
  const options = { timeout: 600_000, skip: when === 'open' && !IS_POSIX };
  test('each piece in turn is removed, cut short or swapped, and then put back', options, async () => {
    skipFlushes();
    const reported = new Set<string>();
    const property = fc.asyncProperty(plans, async (plan) => {
      const top = quickFolder();
      const [path, other, earlier, kept] = ['db', 'other', 'earlier', 'kept'].map((name) => `${top}/${name}`);
      await build(other, plan, 'o');
      const built = await build(path, plan, 'v', () => cpSync(path, earlier, { recursive: true }));
      const image = takeImage(path);
      for (const piece of piecesOf(path)) {
        for (const [harm, inflict] of Object.entries(HARMS)) {
          restoreImage(path, image);
          const contents = structuredClone(built);
          const target = `${path}/${piece}`;
          let opened = when === 'open' ? await openByHand(path, OPTIONS) : undefined;
          try {
            if (opened) expect(await readAll(opened.db, contents)).toEqual([]);
            if (!statSync(target, { throwIfNoEntry: false })) continue;
            renameSync(target, kept);
            if (inflict(target, { kept, plan, other, earlier, piece }) === false) continue;
            const logBefore = takeLog(path);
            opened ??= await openByHand(path, OPTIONS).catch((error) => {
              expect(error.code).toBe('CORRUPT');
              expectNamed(error.message, path, piece);
            });
            if (opened) await tend(opened.keeper);
            const isReported =
              !opened || (await expectReported(opened.db, await readAll(opened.db, contents), path, piece));
            if (isReported) reported.add(`${piece.replace(/\d{10}|\d+$/, 'N')} ${harm}`);
            if (opened) await tryToWrite(opened.db, contents);
            if (isReported) {
              if (when === 'closed') await opened?.db.close();
              if (!piece.startsWith('files')) expectSame(takeLog(path), logBefore, 'the evidence');
              rmSync(target, { recursive: true, force: true });
              renameSync(kept, target);
              if (when === 'open') await tend(opened.keeper);
              if (when === 'open') expect(await readAll(opened.db, contents), 'healed while open').toEqual([]);
            }
            await opened?.db.close();
            opened = await openByHand(path, OPTIONS);
            expect(await readAll(opened.db, contents), 'afterwards').toEqual([]);
            expect((await opened.db.verify()).problems).toEqual([]);
          } catch (error) {
            error.message = `${piece} ${harm}: ${error.message}`;
            throw error;
          } finally {
            await opened?.db.close();
            rmSync(kept, { recursive: true, force: true });
          }
        }
      }
    });
    await fc.assert(property, { ...runs(Number(process.env.READU_RUNS ?? 2)), endOnFailure: true });
    for (const harm of ['removed', 'cut short', "swapped for another database's"]) {
      expect(reported).toContain(`log/N.log ${harm}`);
    }
    expect([...reported]).toEqual(
      expect.arrayContaining(['log swapped for an older one', 'files/linked-N removed', 'files/2/NOTES emptied']),
    );
  });
});

/** The keeper's rounds, until its process is a member again if its lock files were taken. */
async function tend(keeper) {
  await expect
    .poll(() => keeper.tend().then(() => keeper.context.locks.isMember), { interval: 5, timeout: 20_000 })
    .toBe(true);
}

function takeLog(path: string) {
  const image = takeImage(path);
  return [image.get('log'), image.get('readu.flushed')];
}

/** A write that is acknowledged must be there afterwards, and one that is refused must not. */
async function tryToWrite(db, contents) {
  await using session = await db.session();
  for (const name of ['HASHED', 'NOTES']) {
    try {
      await (await session.open(name)).write('new', ['written']);
      contents[name].new = 'written';
    } catch (error) {
      expect(error.code, error.message).toBe('CORRUPT');
    }
  }
}
