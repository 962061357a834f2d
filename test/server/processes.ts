import { fork } from 'node:child_process';
import { once } from 'node:events';
import type { Database } from 'readu';
import { expect, onTestFinished } from 'vitest';
import { FILE_TYPES, recordFor } from '../support/database.js';

/** Four processes. Gives the function that has each run 50 requests at once, and gives the 200 outcomes. */
export async function startServers(location: string) {
  const children = [0, 1, 2, 3].map((own) =>
    fork(new URL('./requests.mjs', import.meta.url), [location, String(own)], { execArgv: [] }),
  );
  onTestFinished(async () => {
    await Promise.all(children.map((child) => child.kill('SIGKILL') && once(child, 'exit')));
  });
  const answers = async () =>
    (await Promise.all(children.map((child) => once(child, 'message')))).flatMap(([each]) => each);
  await answers();
  return (kind: string, name: string, from?: string): Promise<string[]> => {
    for (const child of children) child.send({ kind, name, from });
    return answers();
  };
}

export const ONE_WINNER = [...Array(199).fill('CONFLICT'), 'ok'];

/** Orders are the costly part, so `orderOn` can spare the types that an engine stores alike. */
export async function expectExact(db: Database, request, orderOn: readonly string[] = FILE_TYPES): Promise<void> {
  for (const type of FILE_TYPES) {
    await db.createFile(type, { type });
    const stored = async (id: string) => {
      const { record } = await db.file(type).read(id);
      return String(type === 'collection' ? record.value : record.text(1));
    };
    expect(await request('count', type)).toEqual(Array(200).fill('ok'));
    expect(await stored('COUNTER')).toBe('200');
    if (orderOn.includes(type)) {
      expect(await request('order', type)).toEqual(Array(200).fill('ok'));
      expect([await stored('P1'), await stored('P2')]).toEqual(['200', '200']);
    }

    await db.file(type).write('FORM', recordFor(type, 'shown'));
    const saves = await request('save', type, 'shown');
    expect(saves.toSorted()).toEqual(ONE_WINNER);
    const winner = saves.indexOf('ok');
    expect(await stored('FORM')).toBe(`${Math.floor(winner / 50)} ${winner % 50}`);
  }
  expect(await db.locks()).toEqual([]);
}
