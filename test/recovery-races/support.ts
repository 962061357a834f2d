// Databases whose keeper runs in the test's thread, so that the test decides what happens between any two steps.
import { join } from 'node:path';
import type { OpenOptions } from 'readu';
import { afterEach, onTestFinished, vi } from 'vitest';
import { Database } from '../../build/database/database.js';
import { toSettings } from '../../build/database/options.js';
import { Keeper } from '../../build/embedded/keeper/keeper.js';
import { openEmbedded } from '../../build/embedded/open.js';
import { OPENER_SLOT } from '../../build/shared/signals.js';
import { tempFolder } from '../support/database.js';

afterEach(() => {
  vi.restoreAllMocks();
});

/** For a store that has no lock table. */
export const MEMBER = { isConfirmed: () => true, requireMember() {} };

export const newPath = (): string => join(tempFolder(), 'db');

/** Each call stands for a process. Its keeper looks after locks, but does its upkeep only when `upkeep` is called. */
export async function openProcess(path = newPath(), options: OpenOptions = {}, segmentBytes?: number) {
  const settings = toSettings({ durability: 'os', cacheBytes: 2 ** 20, ...options });
  let keeper: Keeper;
  let upkeep: (now?: boolean) => Promise<void>;
  const startKeeper = async (share) => {
    keeper = new Keeper(share);
    upkeep = keeper.upkeep.run.bind(keeper.upkeep);
    keeper.upkeep.run = async () => {};
    await keeper.open();
    keeper.run();
    const detach = () => {
      keeper.dropThread(OPENER_SLOT);
      return keeper.close();
    };
    return { slot: OPENER_SLOT, detach };
  };
  const engine = await openEmbedded(path, settings, { segmentBytes, startKeeper });
  const db = new Database(engine, settings);
  onTestFinished(() => db.close());
  const session = await db.session();
  const file = async (name: string, type: 'hashed' | 'directory' = 'hashed') => {
    await db.createFile(name, { type, ifNotExists: true });
    return await session.open(name);
  };
  return { path, db, session, file, keeper, upkeep, context: engine.context };
}

export function systemError(code: string): Error {
  return Object.assign(new Error(code), { code });
}
