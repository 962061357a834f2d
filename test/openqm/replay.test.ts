import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DynArray } from 'readu';
import { describe, expect, test } from 'vitest';
import { FILE_TYPES, idsOf } from '../support/database.js';
import { marked } from '../support/marks.js';
import { emptyDatabase, linkedFile } from '../support/reused-database.js';

function recordings(name: string) {
  const text = readFileSync(new URL(`../fixtures/openqm/${name}.jsonl`, import.meta.url), 'utf8');
  return text
    .trim()
    .split('\n')
    .map((line, index) => ({ line: index + 1, ...JSON.parse(line) }));
}

test('every recorded dynamic-array operation gives the recorded bytes', () => {
  const lines = recordings('dynamic-arrays');
  expect(lines).toHaveLength(1200);
  for (const { line, op, data, at, value, expect: result } of lines) {
    const actual = marked(data)[op](at, value === undefined ? undefined : marked(value));
    expect(actual.toBytes(), `line ${line}`).toEqual(marked(result).toBytes());
  }
});

describe('recorded directory files', () => {
  const lines = recordings('directory-files');

  test('readu writes the name and bytes that OpenQM wrote', async () => {
    const { folder, file } = await linkedFile();
    expect(lines).toHaveLength(80);
    for (const { line, id, data, name, hex } of lines) {
      await file.write(id, marked(data));
      expect(readFileSync(join(folder, name), 'hex'), `line ${line}`).toBe(hex);
    }
    expect(readdirSync(folder).sort()).toEqual([...new Set(lines.map(({ name }) => name))].sort());
  });

  test('readu reads and lists what OpenQM wrote', async () => {
    const { folder, file } = await linkedFile();
    for (const { line, id, data, name, hex } of lines) {
      writeFileSync(join(folder, name), hex, 'hex');
      expect(await file.read(id), `line ${line}`).toEqual({ status: 'found', record: marked(data) });
    }
    expect(await idsOf(file)).toEqual([...new Set(lines.map(({ id }) => id))].sort());
  });
});

/** The statements that touch data, on a file of dynamic arrays. Reads give the result and the data in it. */
const ON_FIELDS = {
  write: (file, { op, id, data }) => file[op](id, marked(data)),
  writev: (file, { op, id, field, data }) => file[op](id, field, marked(data)),
  read: (file, { op, id }, options) => file[op](id, options),
  readv: (file, { op, id, field }, options) => file[op](id, field, options),
  dataOf: (result) => result.record ?? DynArray.from([result.value]),
};

/** A collection file has no fields, so each record is kept as `{ fields }`. Its locks must behave the same. */
const ON_JSON = {
  write: (file, { op, id, data }) => file[op](id, { fields: marked(data).toArray() }),
  async writev(file, { op, id, field, data }) {
    const { fields = [] } = (await file.read(id)).record;
    await file[op.replace('v', '')](id, { fields: DynArray.from(fields).replace([field], marked(data)).toArray() });
  },
  read: ON_FIELDS.read,
  readv: (file, { op, id }, options) => file[op.replace('v', '')](id, options),
  dataOf(result, { field }) {
    const record = DynArray.from(result.record.fields ?? []);
    return field ? record.extract([field]) : record;
  },
};

async function perform(party, step, on) {
  const { op, id } = step;
  if (op.startsWith('read')) {
    const options = /[lu]$/.test(op) ? { wait: false } : undefined;
    return await on[op.startsWith('readv') ? 'readv' : 'read'](party.file, step, options);
  }
  if (op === 'filelock') return await party.file.filelock({ wait: false });
  if (op === 'recordlocked') return await party.file.recordlocked(id);
  if (op.startsWith('write')) await on[op.startsWith('writev') ? 'writev' : 'write'](party.file, step);
  else if (op === 'releaseAll') await party.session.releaseAll();
  else if (op === 'releaseFile') await party.file.releaseAll();
  else if (op === 'reopen') party.file = await party.file.close().then(() => party.session.open(party.file.name));
  else await party.file[op](id);
  return { status: 'ok' };
}

/** The ports, other than the asker's, whose locks explain the answer to this step. */
async function blockers(db, { op, id }, asker: number) {
  const sharesWithReaders = op === 'readl' || op === 'readvl';
  return (await db.locks())
    .filter((lock) => lock.port !== asker && (op === 'filelock' || lock.id === null || lock.id === id))
    .filter((lock) => !sharesWithReaders || lock.mode === 'exclusive')
    .map((lock) => lock.port);
}

test.each(FILE_TYPES)('every recorded scenario gets the recorded answers from a %s file', async (type) => {
  const scenarios = recordings('statements');
  expect(scenarios).toHaveLength(80);
  const { db } = await emptyDatabase({ emulation: 'qm' });
  const on = type === 'collection' ? ON_JSON : ON_FIELDS;
  await db.createFile('F', { type });
  for (const { line, steps } of scenarios) {
    const sessions = [await db.session(), await db.session(), await db.session()];
    const parties = await Promise.all(sessions.map(async (session) => ({ session, file: await session.open('F') })));
    await parties[0].file.clear();
    for (const [index, step] of steps.entries()) {
      const where = `line ${line}, step ${index + 1}: ${JSON.stringify(step)}`;
      const { status, state, data = '', by } = step.expect;
      const result = await perform(parties[step.session], step, on);
      expect({ status: result.status, state: result.state }, where).toEqual({ status, state });
      if (status === 'found' || status === 'missing') expect(on.dataOf(result, step), where).toEqual(marked(data));
      if (status === 'missing') expect(result.code, where).toBe(3006);
      if (by === undefined) expect(result.port, where).toBeUndefined();
      else if (result.port !== sessions[by].port) {
        const ports = await blockers(db, step, sessions[step.session].port);
        expect(ports, where).toEqual(expect.arrayContaining([result.port, sessions[by].port]));
      }
    }
    await Promise.all(sessions.map((session) => session.close()));
  }
});
