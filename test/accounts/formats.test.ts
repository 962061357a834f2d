import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { dynamicFile, Flag, openqmFile, staticFile, type UniverseShape } from './builders.js';
import {
  account,
  assorted,
  fixtureParts,
  imported,
  marked,
  OPENQM_ACCOUNT,
  reasons,
  stored,
  type Tree,
} from './support.js';

test("a real OpenQM account arrives as OpenQM's own READs gave it", async () => {
  const { db, report } = await imported(OPENQM_ACCOUNT);
  const sums: Record<string, object> = {};
  for (const { file, records } of report.files) {
    const hash = createHash('sha256');
    const entries = Object.entries(await stored(db, file)).sort(([one], [other]) => (one < other ? -1 : 1));
    for (const [id, data] of entries) hash.update(id).update(`\xff${data}\xff`, 'latin1');
    sums[file] = { records, sha256: hash.digest('hex') };
  }
  expect(sums).toEqual(JSON.parse(readFileSync(`${OPENQM_ACCOUNT}.json`, 'utf8')));
  expect(report).toMatchObject({ complete: true, leftOut: [] });
});

test('UniVerse files of each kind arrive byte for byte, with overflow, pads and oversize records', async () => {
  const records = assorted();
  const shapes: UniverseShape[] = [
    { modulo: 3 },
    { modulo: 2, separation: 1 },
    { modulo: 2, word: 8 },
    { modulo: 2, separation: 3, word: 8 },
  ];
  const tree: Tree = Object.fromEntries(shapes.map((shape, at) => [`S${at}`, staticFile(records, shape)]));
  tree.T32 = dynamicFile(records, { modulo: 3 });
  tree.T64 = dynamicFile(records, { modulo: 3, word: 8 });
  const { db, report } = await imported(account(tree));
  expect(report.leftOut).toEqual([]);
  expect(report.files.map(({ format }) => format.slice('UniVerse '.length))).toEqual([
    ...['static, 32-bit', 'static, 32-bit', 'static, 64-bit', 'static, 64-bit'],
    ...['dynamic, 32-bit', 'dynamic, 64-bit'],
  ]);
  for (const name of Object.keys(tree)) expect(await stored(db, name), name).toEqual(records);
});

/** A copy with 32-bit numbers put at offsets. */
function patched(original: Buffer, patches: Record<number, number>): Buffer {
  const bytes = Buffer.from(original);
  for (const [at, value] of Object.entries(patches)) bytes.writeUInt32LE(value, Number(at));
  return bytes;
}

test('a free item, and a group beyond the modulo of a 64-bit file, hold no records', async () => {
  const stale = dynamicFile({ A: 'kept', B: 'stale' }, { modulo: 2, word: 8 });
  const { db } = await imported(
    account({
      FREED: patched(staticFile({ A: 'gone', B: 'kept' }), { 1032: Flag.free }),
      MERGED: { ...stale, 'DATA.30': patched(stale['DATA.30'], { 32: 1 }) },
      LATER: openqmFile({ A: 'kept' }, '%'),
    }),
  );
  expect(await Promise.all(['FREED', 'MERGED', 'LATER'].map((name) => stored(db, name)))).toEqual([
    { B: 'kept' },
    { A: 'kept' },
    { A: 'kept' },
  ]);
});

test('each damaged file and unseen variant is named with its cause, leaves nothing, and stops no other', async () => {
  // Items of 20 bytes at 1024 and 1044, and free space at 1064.
  const small = staticFile({ A: 'first', B: 'other' });
  const chained = staticFile({ A: 'a'.repeat(700), B: 'b'.repeat(700), C: 'c'.repeat(700) }, { word: 8 });
  const oversize = staticFile({ A: 'a'.repeat(2100) });
  const dynamic = dynamicFile({ A: 'a', B: 'b' }, { modulo: 2 });
  const qm = openqmFile({ A: 'first' });
  const qmWith = (patches: Record<number, number>): Tree => ({ ...qm, '~0': patched(qm['~0'], patches) });
  const churn = fixtureParts('CHURN');
  const blocks = Array.from({ length: churn['~1'].length / 1024 - 1 }, (_, at) => at + 1);
  const ofType = (type: number): number[] => blocks.filter((block) => churn['~1'][block * 1024 + 6] === type);
  const relinked = (numbers: number[], to: (block: number) => number): Tree => ({
    ...churn,
    '~1': patched(churn['~1'], Object.fromEntries(numbers.map((block) => [block * 1024, to(block)]))),
  });

  const cases: Record<string, [Tree[string], RegExp]> = {
    CUT: [small.subarray(0, 1500), /^CORRUPT.*"CUT" is cut short.*fixtool/],
    CUT_OVERFLOW: [chained.subarray(0, -1024), /^CORRUPT.*cut short/],
    LOOP: [patched(small, { 1044: 1024 }), /^CORRUPT.*at byte 1044.*loops/],
    LOOP_OF_BLOCKS: [patched(chained, { [3072 + 728]: 2048 }), /^CORRUPT.*loops back to byte 2048/],
    LOOP_OVERSIZE: [patched(oversize, { 3072: 2048 }), /^CORRUPT.*loops/],
    SKIPPED_ITEM: [patched(small, { 1044: 1100 }), /^CORRUPT.*two links do not agree/],
    INTO_GROUP: [patched(staticFile({}, { modulo: 2 }), { 1024: 2048 }), /^CORRUPT.*no overflow block/],
    ZEROED: [Buffer.from(small).fill(0, 1024), /^CORRUPT.*id has no end/],
    TWICE: [Buffer.from(small).fill('A', 1056, 1057), /^CORRUPT.*two records have the id "A"/],
    WIDE_PAD: [Buffer.from(small).fill(99, 1043, 1044), /^CORRUPT.*pad is longer/],
    LONG_PAD: [Buffer.from(small).fill(0, 1043, 1044), /^UNSUPPORTED.*long pad.*RESIZE/],
    NO_MODULO: [patched(small, { 12: 0 }), /^CORRUPT.*modulo is 0/],
    BIG_ENDIAN: [Buffer.from(small).swap32(), /^UNSUPPORTED.*big-endian UniVerse.*fnuxi/],
    B_TREE: [patched(small, { 4: 25 }), /^UNSUPPORTED.*type 25.*COPY/],
    NO_OVER: [{ 'DATA.30': dynamic['DATA.30'] }, /^CORRUPT.*"OVER.30" is missing/],
    UNSURE: [{ ...dynamic, 'DATA.30': patched(dynamic['DATA.30'], { 36: 1 }) }, /^UNSUPPORTED.*beyond its 1 groups/],
    QM_CUT: [{ ...churn, '~1': churn['~1'].subarray(0, 9000) }, /^CORRUPT.*"~1" is cut short/],
    QM_LOOP: [relinked(ofType(0), (block) => block), /^CORRUPT.*loops/],
    QM_SHORT_LARGE: [relinked(ofType(1), () => 0), /^CORRUPT.*do not match its length/],
    QM_LENGTH: [qmWith({ 1036: 500 }), /^CORRUPT.*lengths do not fit/],
    QM_USED: [qmWith({ 1028: 2000 }), /^CORRUPT.*claims to use 2000/],
    QM_VERSION: [qmWith({ 44: 1 }), /^UNSUPPORTED.*version 1/],
    QM_BIG_ENDIAN: [qmWith({ 0: 0x9a20 }), /^UNSUPPORTED.*big-endian OpenQM.*qmconv/],
    UNIDATA: [{ dat001: 'x', over001: 'x' }, /^UNSUPPORTED.*UniData.*COPY/],
    UNKNOWN: [Buffer.alloc(1024), /^UNSUPPORTED.*UniData or jBASE/],
    JBASE: ['of another kind', /^UNSUPPORTED: a hashed file of jBASE/],
  };
  const tree = Object.fromEntries(Object.entries(cases).map(([name, [content]]) => [name, content]));
  const { db, report } = await imported(account({ ...tree, 'JBASE]D': {}, D_LOOP: small, SOUND: small }));
  expect(reasons(report)).toEqual(
    Object.fromEntries(Object.entries(cases).map(([name, [, reason]]) => [name, expect.stringMatching(reason)])),
  );
  expect(report.complete).toBe(false);
  expect(await db.listFiles()).toEqual(['SOUND']);
});

test("a directory file's lines become fields, and what is no record is reported", async () => {
  const image = '\x89PNG\r\n\x00\n';
  const { db, report } = await imported(
    account({
      BP: {
        'a%Sb': 'one\ntwo\xfdthree\n',
        'x,y': 'one\r\n\r\nthree\r\n',
        LOGO: image,
        '.keep': '',
        old: {},
        HASHED: staticFile({}),
      },
      'BP]D': { NAME: 'D\n1\n' },
      'BP]MOLD': { A: 'part' },
    }),
    { encoding: 'latin1' },
  );
  expect(await stored(db, 'BP')).toEqual({ 'a/b': marked('one^two]three'), 'x,y': marked('one^^three'), LOGO: image });
  expect(await stored(db, 'BP,OLD')).toEqual({ A: 'part' });
  for (const name of ['DICT BP', 'DICT BP,OLD']) expect(await stored(db, name)).toEqual({ NAME: marked('D^1') });
  expect(reasons(report)).toEqual({
    'BP .keep': 'a hidden file is not a record',
    'BP HASHED': expect.stringMatching(/^UNSUPPORTED: a hashed file among records/),
    'BP old': 'a subfolder is not a record',
  });
  expect(report.files[0]).toMatchObject({ notUtf8: 1, converted: 0, notes: ['1 binary, not split into fields'] });
});

test("the long ids of a type 1 file are joined, and UniVerse's escapes undone", async () => {
  const { db, report } = await imported(
    account({
      VOC: staticFile({ BP: marked('F^BP'), UV: marked('F^C:\\U2\\UV') }),
      BP: { '.Type1': '', THISISAVERYLON: { GNAME: 'long\n', '%': 'exact\n' }, 'A%CB%%': 'escaped\n' },
    }),
  );
  expect(await stored(db, 'BP')).toEqual({ THISISAVERYLONGNAME: 'long', THISISAVERYLON: 'exact', 'A:B%': 'escaped' });
  expect(report.complete).toBe(true);
});
