// A database folder, and the threads and processes that have it open.
import { mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { FileType, LockInfo, OpenOptions } from 'readu';
import { test as base, expect } from 'vitest';
import { Local, Member, Session, Standing, Table } from '../../../build/locks/layout.js';
import { Nodes } from '../../../build/locks/nodes.js';
import { OPENER_SLOT } from '../../../build/shared/signals.js';
import { type Host, LocalHost, type Party, ProcessHost, ThreadHost } from './host.js';
import { until } from './until.js';

export const PLACEMENTS = ['one thread', 'two threads', 'two processes'] as const;
export type Placement = (typeof PLACEMENTS)[number];

export class Site {
  readonly folder = realpathSync(mkdtempSync(join(tmpdir(), 'readu-test-')));
  readonly path = join(this.folder, 'db');
  /** For hosts that open from now on. The first to open makes the file STOCK, of this type. */
  options: OpenOptions = {};
  type: FileType = 'hashed';
  private readonly hosts: Host[] = [];
  private local: Promise<Host> | undefined;

  /** The test's own thread, which opens the database when it is first asked for. */
  here(): Promise<Host> {
    this.local ??= this.open(new LocalHost());
    return this.local;
  }

  async thread(opener?: Host, started?: ThreadHost): Promise<ThreadHost> {
    const shared = await (opener ?? (await this.here())).run(({ db }) => db.share());
    const host = started ?? this.adopt(new ThreadHost());
    await host.run(async (own, shared) => {
      own.db = await own.readu.attach(shared);
    }, shared);
    return host;
  }

  process(wrapper?: string[]): Promise<ProcessHost> {
    return this.open(new ProcessHost(wrapper));
  }

  async open<Kind extends Host>(host: Kind, path = this.path): Promise<Kind> {
    const opening = async (own, path, options, type) => {
      own.db = await own.readu.open(path, { durability: 'os', ...options });
      if (!(await own.db.listFiles()).includes('STOCK')) await own.db.createFile('STOCK', { type, ifNotExists: true });
    };
    await this.adopt(host).run(opening, path, this.options, this.type);
    return host;
  }

  adopt<Kind extends Host>(host: Kind): Kind {
    this.hosts.push(host);
    return host;
  }

  /** Workers for `thread`, which have loaded the package and not yet attached. */
  async startThreads(count: number): Promise<ThreadHost[]> {
    const hosts = Array.from({ length: count }, () => this.adopt(new ThreadHost()));
    await Promise.all(hosts.map((host) => host.run(() => {})));
    return hosts;
  }

  /** Hosts for `count` parties that stand to each other as the placement says. */
  async place(placement: Placement, count: number): Promise<Host[]> {
    const here = await this.here();
    const one = () =>
      placement === 'one thread' ? here : placement === 'two threads' ? this.thread() : this.process();
    return await Promise.all(Array.from({ length: count }, one));
  }

  async locks(): Promise<LockInfo[]> {
    return await (await this.here()).run(({ db }) => db.locks());
  }

  /** Resolves once `db.locks()` shows just these, such as 'a holds X A' or 'b wants S A'. The file's id is '*'. */
  async shows(...lines: string[]): Promise<void> {
    await shows(await this.here(), ...lines);
  }

  /** Resolves once the party has that many requests waiting. */
  waiting(party: Party, count = 1): Promise<void> {
    const isTheirs = ({ port, state }: LockInfo) => port === party.port && state === 'waiting';
    return until(async () => (await this.locks()).filter(isTheirs).length, count);
  }

  /** What the lock table has room set aside for, which no public call shows. Nothing may be changing it. */
  async census(): Promise<{ members: number; attachedSlots: number[] }> {
    const data = await (await this.here()).run(({ db }) => db.share().handle.locks.data);
    const nodes = new Nodes({ words: new Int32Array(data).slice() } as never);
    const sessions = nodes.list(Table.sessions, Session.inTable);
    const slots = new Set(sessions.map((session) => nodes.get(session + Session.slot)));
    return {
      members: nodes.list(Table.members, Member.inTable).length,
      attachedSlots: [...slots].filter((slot) => slot > OPENER_SLOT),
    };
  }

  /** The paths in the database's `locks` folder that end so. */
  lockFiles(suffix: string): string[] {
    const folder = join(this.path, 'locks');
    return readdirSync(folder).flatMap((name) => (name.endsWith(suffix) ? [join(folder, name)] : []));
  }

  async close(): Promise<void> {
    await Promise.all(this.hosts.filter((host) => !(host instanceof LocalHost)).map((host) => host.kill()));
    try {
      const here = await this.local;
      if (here) expect((await here.run(({ db }) => db.verify())).problems).toEqual([]);
    } finally {
      await Promise.all(this.hosts.map((host) => host.kill()));
      rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
    }
  }
}

export function shows(host: Host, ...lines: string[]): Promise<void> {
  const toLine = ({ label, state, mode, id }: LockInfo) =>
    `${label} ${state === 'held' ? 'holds' : 'wants'} ${mode === 'shared' ? 'S' : 'X'} ${id ?? '*'}`;
  return until(async () => (await host.run(({ db }) => db.locks())).map(toLine).sort(), lines.sort());
}

/** Resolves once the host's process has the lock table to itself, or shares it. No public call tells these apart. */
export function becomes(host: Host, standing: 'alone' | 'together'): Promise<void> {
  const read = ({ db }, word) => new Int32Array(db.share().handle.locks.data)[word];
  return until(() => host.run(read, Local.standing), Standing[standing]);
}

/** A test with a site of its own, which is safe to run concurrently. */
export const test = base.extend<{ site: Site }>({
  site: async ({ task: _ }, use) => {
    const site = new Site();
    await use(site);
    await site.close();
  },
});

/** For tests that start many threads or processes, which a busy machine slows tenfold. */
export const LONG = { timeout: 600_000 };
export const NO_WAIT = { wait: false } as const;
export const OK = { status: 'ok' } as const;
export const lockedBy = ({ port }: Party) => ({ status: 'locked', port });
export const found = (...record: string[]) => ({ status: 'found', record });
export const failsWith = (call: Promise<unknown>, code: string, message = /./) =>
  expect(call).rejects.toMatchObject({ isReaduError: true, code, message: expect.stringMatching(message) });
