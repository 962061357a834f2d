// What a process concludes about others whose life or kernel it cannot be sure of.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'readu';
import { describe, expect, onTestFinished, vi } from 'vitest';
import { JOURNAL_VERSION } from '../../build/locks/journal-file.js';
import { Leases } from '../../build/locks/leases.js';
import { Members } from '../../build/locks/members.js';
import { clock } from '../../build/os/clock.js';
import { disk } from '../../build/os/disk.js';
import { lease } from '../../build/os/lease.js';
import { machine } from '../../build/os/machine.js';
import { openByHand } from '../storage/support/open.mjs';
import { openStock } from '../storage/support/stock.js';
import { expectError, tempFolder } from '../support/database.js';
import { IS_LINUX, IS_POSIX, unshare } from '../support/platform.js';
import { count, tallies } from './support/counting.js';
import { lockedBy, NO_WAIT, test } from './support/site.js';

const UNSHARE = unshare('-pfm', '--mount-proc');

test('a container with a boot id of its own shares its locks', async ({ site, skip }) => {
  skip(!UNSHARE, 'NOT TESTED: this system or user cannot make a PID namespace with unshare');
  const id = join(site.folder, 'boot_id');
  writeFileSync(id, `${randomUUID()}\n`);
  const script = 'mount --bind "$0" /proc/sys/kernel/random/boot_id && exec "$@"';
  const outside = await (await site.here()).party('outside');
  await outside.file.readu('A');
  const inside = await (await site.process([...UNSHARE, 'sh', '-c', script, id])).party('inside');
  const boots = site.lockFiles('.member').map((path) => JSON.parse(readFileSync(path, 'utf8')).boot);
  expect(new Set(boots).size).toBe(2);
  expect(await inside.file.readu('A', NO_WAIT)).toEqual(lockedBy(outside));
  await Promise.all([inside, outside].map((party) => count(party, 'total', 300)));
  expect(await tallies(outside)).toEqual({ total: 600 });
});

/** The files of a process that has the database open, with a lease that is renewed if it is `alive`. */
function plantMember(locks: string, fields: object, alive: boolean): void {
  const { ino: folder, dev: device } = statSync(locks);
  const announcement = { ...machine.identity(), folder, device, version: JOURNAL_VERSION, ...fields };
  writeFileSync(join(locks, '00000000000000aa.member'), ` ${JSON.stringify(announcement)}`);
  mkdirSync(join(locks, '00000000000000aa.lease'));
  let stamp = 0;
  const renewal = setInterval(() => alive && utimesSync(join(locks, '00000000000000aa.lease'), ++stamp, stamp), 100);
  onTestFinished(() => clearInterval(renewal));
}

async function closedDatabase(): Promise<string> {
  const path = tempFolder();
  await (await open(path)).close();
  return path;
}

const OTHER_KERNELS = {
  'a virtual machine that shares the folder': { shareable: true, boot: randomUUID(), folder: 1 },
  'another mount of the folder': { shareable: true, device: 1 },
  'the host of this virtual machine': { namespace: 'darwin', host: 'a Mac', task: undefined, boot: '1700000000' },
};

describe('a folder that another kernel has open', () => {
  test.for(Object.keys(OTHER_KERNELS))('is refused: %s', async (kind) => {
    const path = await closedDatabase();
    plantMember(join(path, 'locks'), OTHER_KERNELS[kind], true);
    const before = readdirSync(join(path, 'locks'));
    await expectError(open(path), 'UNSUPPORTED', /another machine, kernel or mount/);
    expect(readdirSync(join(path, 'locks'))).toEqual(before);
  });

  test('opens once that lease has lapsed', async () => {
    const path = await closedDatabase();
    plantMember(join(path, 'locks'), OTHER_KERNELS['another mount of the folder'], false);
    await using db = await open(path);
    await db.createFile('MINE');
    expect(readdirSync(join(path, 'locks')).join()).not.toContain('00aa.');
  });
});

test('a network file system is refused, and one that only might be shared is not', async () => {
  const fileSystem = vi.spyOn(disk, 'fileSystem').mockReturnValue({ name: 'fuse.sshfs', reach: 'network' });
  onTestFinished(() => fileSystem.mockRestore());
  await expectError(openByHand(tempFolder()), 'UNSUPPORTED', /fuse\.sshfs/);
  fileSystem.mockReturnValue({ name: 'virtiofs', reach: 'shareable' });
  const path = tempFolder();
  const first = await openByHand(path);
  first.keeper.run();
  await using _ = first.db;
  await using second = (await openByHand(path)).db;
  expect(await second.locks()).toEqual([]);
});

test.runIf(IS_LINUX)('a live process of the release with format 1 is refused, and a dead one is not', async () => {
  const [live, dead] = [await closedDatabase(), await closedDatabase()];
  plantMember(join(live, 'locks'), { version: undefined, device: undefined }, true);
  await expectError(open(live), 'FILE_IN_USE', /earlier release/);
  plantMember(join(dead, 'locks'), { version: undefined, device: undefined, started: '1' }, false);
  await using db = await open(dead);
  expect(await db.locks()).toEqual([]);
});

test('a lease moves while a long load keeps its timer waiting', async () => {
  const path = tempFolder();
  {
    await using stock = await openStock(path, { durability: 'os' });
    for (let id = 0; id < 2000; id++) await stock.file.write(id, ['.'.repeat(1000)]);
  }
  rmSync(`${path}/log/index`);
  let late = 0;
  const { now } = clock;
  const { read } = disk;
  const spies = [
    vi.spyOn(clock, 'now').mockImplementation(() => now() + late),
    vi.spyOn(disk, 'read').mockImplementation((fd, target, start, length, position) => {
      if (length > 100_000) late += 1100;
      return read(fd, target, start, length, position);
    }),
    vi.spyOn(lease, 'take'),
  ];
  onTestFinished(() => void spies.map((spy) => spy.mockRestore()));
  await using _ = await openStock(path);
  expect(spies[2].mock.calls.length).toBeGreaterThan(6);
});

describe('a lease', () => {
  function watchLease(other: object = { namespace: 'another' }, self = machine.identity()) {
    const folder = tempFolder();
    plantMember(folder, other, false);
    const members = new Members(folder, self);
    const leases = new Leases(members);
    let now = 0;
    const time = vi.spyOn(clock, 'now').mockImplementation(() => now);
    onTestFinished(() => time.mockRestore());
    const pass = (ms: number) => {
      now += ms;
      return leases.judge('00000000000000aa');
    };
    const renew = (seconds: number) => utimesSync(join(folder, '00000000000000aa.lease'), seconds, seconds);
    return { pass, renew, isAnnounced: () => members.isAnnounced('00000000000000aa') };
  }

  test.for([-86_400, 86_400])('lasts while it moves and lapses when it stands, with a clock %i s off', (skew) => {
    const { pass, renew, isAnnounced } = watchLease();
    for (let round = 0; round < 200; round++) {
      // Its holder's clock even runs backwards.
      if (round % 10 === 0) renew(Date.now() / 1000 + skew - round);
      pass(100);
    }
    expect([pass(100), isAnnounced()]).toEqual(['alive', true]);
    const verdicts = Array.from({ length: 70 }, () => pass(100));
    expect([verdicts[40], verdicts.at(-1), isAnnounced()]).toEqual(['alive', 'expelled', false]);
  });

  test('does not lapse while its judge is stopped too', () => {
    const { pass, isAnnounced } = watchLease();
    expect([pass(0), pass(3_600_000), pass(100), isAnnounced()]).toEqual(['unsure', 'unsure', 'unsure', true]);
  });

  describe.skipIf(!IS_POSIX)('that stands still on a Mac', () => {
    /** The member has the pid of a process that starts now. */
    function watchSleeper(fields: object) {
      const child = spawn('sleep', ['60']);
      onTestFinished(() => void child.kill('SIGKILL'));
      const mac = { ...machine.identity(), namespace: 'darwin', host: 'a Mac', task: undefined, inWorker: false };
      const { pass, isAnnounced } = watchLease({ ...mac, pid: child.pid, began: Date.now(), ...fields }, mac);
      const after = (ms: number) => Array.from({ length: ms / 500 }, () => pass(500)).at(-1);
      return { child, after, isAnnounced };
    }

    test('does not lapse while its process is there', () => {
      expect(watchSleeper({}).after(10_000)).toBe('stopped');
    });

    test('lapses if a later process has the pid, even a stopped one', () => {
      const { child, after } = watchSleeper({ began: Date.now() - 60_000 });
      child.kill('SIGSTOP');
      expect(after(10_000)).toBe('expelled');
    });

    test("is given time to move once a worker's process goes on, and lapses if it does not", () => {
      const { child, after, isAnnounced } = watchSleeper({ inWorker: true });
      child.kill('SIGSTOP');
      expect(after(10_000)).toBe('stopped');
      child.kill('SIGCONT');
      after(2500);
      expect([isAnnounced(), after(5000)]).toEqual([true, 'expelled']);
    });
  });
});
