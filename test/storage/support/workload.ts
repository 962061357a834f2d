// A short life of a database, with a model of what it may hold at each moment. Lanes run at once, each on records of
// its own, so that each has an order of its own to be judged by.
import { type Database, ReaduError } from 'readu';
import { expect } from 'vitest';
import { idsOf } from '../../support/database.js';
import { openByHand } from './open.mjs';
import { seeded } from './random.mjs';

/** By `FILE/id`, a record's first field. `FILE/` stands for the file itself. */
export type Contents = Record<string, string>;
type Effect = (contents: Contents) => Contents;
export type Durability = 'disk' | 'os';

const SEGMENT_BYTES = 700;
const UNKNOWN_FATE = ['FLUSH_FAILED', 'COMMIT_UNKNOWN'];
const FAILURES = [...UNKNOWN_FATE, 'IO_ERROR', 'DISK_FULL', 'FILE_NOT_FOUND', 'LOCK_LOST'];

const only = (contents: Contents, keep: (key: string) => boolean): Contents =>
  Object.fromEntries(Object.entries(contents).filter(([key, value]) => value !== undefined && keep(key)));
const text = (contents: Contents) => JSON.stringify(Object.entries(contents).sort());
const isInDirectory = (key: string) => /^DIR\w*\/./.test(key);

/** What a lane may find, for each kind of ending. */
interface Outlook {
  readonly owns: (key: string) => boolean;
  /** Everything acknowledged, with or without what is under way or of unknown fate. */
  readonly latest: Contents[];
  /** Those, and every earlier state since the database was last closed. */
  readonly recent: Contents[];
}

class Lane implements Outlook {
  latest: Contents[] = [{}];
  recent: Contents[] = [{}];

  constructor(
    readonly owns: (key: string) => boolean,
    private readonly onError: (error: unknown) => void,
  ) {}

  async attempt(effect: Effect, action: () => Promise<unknown>): Promise<void> {
    const { latest, recent } = this;
    const changed = latest.map((contents) => only(effect(contents), () => true));
    this.latest = [...new Map([...latest, ...changed].map((contents) => [text(contents), contents])).values()];
    this.recent = [...recent, ...changed];
    try {
      await action();
      this.latest = changed;
    } catch (error) {
      this.onError(error);
      if (!UNKNOWN_FATE.includes(error.code)) Object.assign(this, { latest, recent });
    }
  }
}

export class Workload {
  readonly errors: ReaduError[] = [];
  /** Set by whoever injects one, since the keeper can meet a fault with no statement to report it. */
  hasMetFault = false;
  private readonly unexpected: unknown[] = [];
  private readonly lanes: Lane[];
  private readonly random: ((limit: number) => number)[];
  private readonly draws = [0, 0, 0];
  private values = 0;
  private sittings = 0;

  constructor(
    private readonly path: string,
    private readonly durability: Durability,
    private readonly seed: number,
  ) {
    const owners = [/^(HASHED|DIR)\/a/, /^(HASHED|DIR)\/b/, /^\w+_TEMP\//];
    this.lanes = owners.map((owner) => new Lane((key) => owner.test(key), this.note));
    this.random = owners.map((_, lane) => {
      const random = seeded(seed * 16 + lane);
      return (limit) => {
        this.draws[lane]++;
        return random(limit);
      };
    });
  }

  /** Between sittings, and before any fault. The copy goes on as this one would. */
  copy(): Workload {
    expect(this.errors).toEqual([]);
    const copy = new Workload(this.path, this.durability, this.seed);
    for (const [lane, { latest, recent }] of this.lanes.entries()) {
      Object.assign(copy.lanes[lane], { latest, recent });
      while (copy.draws[lane] < this.draws[lane]) copy.random[lane](1);
    }
    return Object.assign(copy, { values: this.values, sittings: this.sittings });
  }

  /** The model as it stands now. */
  outlook(): Outlook[] {
    return this.lanes.map(({ owns, latest, recent }) => ({ owns, latest, recent }));
  }

  /** Opens the database, works and closes it, `sittings` more times. A statement that fails does not stop it. */
  async run(sittings: number): Promise<void> {
    for (let done = 0; done < sittings; done++) {
      const sitting = this.sittings++;
      const { db, keeper } = (await this.open()) ?? {};
      if (!db) continue;
      const rounds = setInterval(() => keeper.tend().catch(() => {}), 200);
      await this.createFiles(db);
      await Promise.all([this.write(db, 0), this.write(db, 1), this.administer(db, keeper, sitting)]);
      clearInterval(rounds);
      await db.close().catch(this.note);
      if (!this.hasMetFault) for (const lane of this.lanes) lane.recent = lane.latest;
    }
    expect(this.unexpected).toEqual([]);
  }

  /** As two processes, which follow each other through the log. */
  async runInCompany(): Promise<void> {
    const handles: Database[] = [];
    for (const _ of [0, 1]) {
      const { db, keeper } = (await this.open()) ?? {};
      keeper?.run();
      if (db) handles.push(await this.createFiles(db));
    }
    await Promise.all(handles.map((db, lane) => this.write(db, lane)));
    for (const db of handles) await db.close().catch(this.note);
    expect(this.unexpected).toEqual([]);
  }

  private async createFiles(db: Database): Promise<Database> {
    await db.createFile('HASHED', { type: 'hashed', ifNotExists: true }).catch(this.note);
    await db.createFile('DIR', { ifNotExists: true }).catch(this.note);
    return db;
  }

  private open() {
    const options = { durability: this.durability, segmentBytes: SEGMENT_BYTES, cacheBytes: 0 };
    return openByHand(this.path, options).catch(this.note);
  }

  private readonly note = (error): undefined => {
    (error instanceof ReaduError && FAILURES.includes(error.code) ? this.errors : this.unexpected).push(error);
  };

  private async write(db: Database, lane: number): Promise<void> {
    const random = this.random[lane];
    const ids = ['1', '2', ' is an id too long for a key'].map((id) => 'ab'[lane] + id);
    const change = (file: string) => [`${file}/${ids[random(3)]}`, random(5) ? this.value(random) : undefined];
    const shapes = [['HASHED'], ['HASHED', 'DIR', 'DIR'], ['DIR'], ['HASHED', 'HASHED'], ['HASHED']];
    const first = random(shapes.length);
    for (let step = 0; step < shapes.length; step++) {
      const changes = Object.fromEntries(shapes[(first + step) % shapes.length].map(change));
      await this.lanes[lane].attempt(
        (contents) => ({ ...contents, ...changes }),
        () => store(db, changes, step === 0),
      );
    }
  }

  private async administer(db: Database, keeper, sitting: number): Promise<void> {
    const lane = this.lanes[2];
    const [name, other] = sitting % 2 ? ['HASHED_TEMP', 'DIR_TEMP'] : ['DIR_TEMP', 'HASHED_TEMP'];
    const put = (id: string) => {
      const changes = { [`${name}/${id}`]: this.value(this.random[2]) };
      return lane.attempt(
        (contents) => ({ ...contents, ...changes }),
        () => store(db, changes, false),
      );
    };
    await lane.attempt(
      (contents) => ({ ...contents, [`${name}/`]: '' }),
      () => db.createFile(name, { type: sitting % 2 ? 'hashed' : 'directory', ifNotExists: true }),
    );
    await put('first');
    await keeper.upkeep.run(true).catch(() => {});
    if (sitting % 2) {
      await db.compact().catch(this.note);
      await lane.attempt(
        (contents) => only(contents, (key) => key === `${name}/` || !key.startsWith(name)),
        () => inSession(db, async (session) => (await session.open(name)).clear()),
      );
    }
    await put('second');
    if (sitting === 0) return;
    await lane.attempt(
      (contents) => only(contents, (key) => !key.startsWith(other)),
      () => db.deleteFile(other),
    );
  }

  private value(random: (limit: number) => number): string {
    return `v${++this.values}`.padEnd(random(120), '.');
  }
}

async function inSession(db: Database, action): Promise<void> {
  await using session = await db.session();
  await action(session);
}

/** Writes and deletes, in a transaction if there are several. With `byField` the writes are unlocked WRITEVs. */
function store(db: Database, changes: Contents, byField: boolean): Promise<void> {
  return inSession(db, (session) => {
    const apply = async () => {
      for (const [key, value] of Object.entries(changes)) {
        const [name, id] = key.split('/');
        const file = await session.open(name);
        if (value === undefined) await file.delete(id);
        else if (byField) await file.writev(id, 1, value);
        else await file.update(id, () => [value]);
      }
    };
    return Object.keys(changes).length > 1 ? session.transaction(apply) : apply();
  });
}

export async function contentsOf(db: Database): Promise<Contents> {
  const contents: Contents = {};
  await using session = await db.session();
  for (const name of await db.listFiles()) {
    const file = await session.open(name);
    contents[`${name}/`] = '';
    for (const id of await idsOf(file)) {
      contents[`${name}/${id}`] = Buffer.from((await file.read(id)).record.toBytes()).toString('latin1');
    }
  }
  return contents;
}

/** With `mayLoseRecent`, hashed files may be in any recent state, and nothing is promised of directory files. */
export function expectAllowed(found: Contents, outlook: Outlook[], mayLoseRecent: boolean): void {
  for (const { owns, latest, recent } of outlook) {
    const view = (contents: Contents) => only(contents, (key) => owns(key) && !(mayLoseRecent && isInDirectory(key)));
    const allowed = (mayLoseRecent ? recent : latest).map(view);
    if (!allowed.map(text).includes(text(view(found)))) expect(view(found)).toEqual(allowed.at(-1));
  }
}

/** Opens the database, which must be undamaged and take a write. Gives what it held. */
export async function reopen(path: string, onOpen = () => {}): Promise<Contents> {
  await using db = (await openByHand(path, { segmentBytes: SEGMENT_BYTES })).db;
  onOpen();
  const contents = await contentsOf(db);
  await db.createFile('AFTER', { type: 'hashed', ifNotExists: true });
  await store(db, { 'AFTER/1': 'written' }, false);
  expect((await db.verify()).problems).toEqual([]);
  return contents;
}
