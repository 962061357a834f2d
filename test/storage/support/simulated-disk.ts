// The fault model. Calls go on to the real file system, which plays the page cache, while a shadow of the folder
// tracks what has reached the platter:
// - A flush stores the pages that were dirty when it began, and the file's size. It does not store the file's name.
// - A flush that fails marks those pages clean without storing them, and later flushes succeed, as on Linux.
//   Those that are under way fail with it.
// - A power cut keeps, drops or tears each dirty page, and keeps or drops each change to a folder since its last
//   flush, all independently. A rename within a folder is one change.
import { constants, rmSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { disk, Open } from '../../../build/os/disk.js';
import { readFile, withFile, writeAll } from '../../../build/os/files.js';
import { machine } from '../../../build/os/machine.js';
import { type Image, realDisk } from './images.js';

/** Far smaller than a real one, so that a short workload has many, and a few bytes can be lost from within an entry. */
const PAGE = 64;

type Random = (limit: number) => number;

function resized(bytes: Buffer, size: number): Buffer {
  return Buffer.concat([bytes], size);
}

class ShadowFile {
  /** By page, the number of the write that last changed it. */
  private readonly dirty = new Map<number, number>();
  private writes = 0;
  private cached: Buffer;

  constructor(private stored: Buffer = Buffer.alloc(0)) {
    this.cached = stored;
  }

  write(bytes: Uint8Array, position = this.cached.length): void {
    if (bytes.length === 0) return;
    this.cached = resized(this.cached, Math.max(this.cached.length, position + bytes.length));
    this.cached.set(bytes, position);
    this.writes++;
    for (let page = Math.floor(position / PAGE); page * PAGE < position + bytes.length; page++) {
      this.dirty.set(page, this.writes);
    }
  }

  truncate(size: number): void {
    this.cached = resized(this.cached, size);
    this.dirty.set(Math.floor(size / PAGE), ++this.writes);
  }

  /** Gives the function that completes it. */
  beginFlush(): (succeeded: boolean) => void {
    const { cached } = this;
    const pages = [...this.dirty];
    return (succeeded) => {
      if (succeeded) this.stored = resized(this.stored, cached.length);
      for (const [page, write] of pages) {
        if (succeeded && this.dirty.has(page)) copyRange(cached, this.stored, page * PAGE, PAGE);
        if (this.dirty.get(page) === write) this.dirty.delete(page);
      }
    };
  }

  /** The buffers are shared, since a change makes a new one. */
  copy(): ShadowFile {
    return Object.assign(new ShadowFile(), this, { dirty: new Map(this.dirty) });
  }

  afterCut(random: Random): Buffer {
    const [least, most] = [this.stored.length, this.cached.length].sort((one, other) => one - other);
    const bytes = resized(this.stored, [least, most, most, least + random(most - least + 1)][random(4)]);
    const lossInEight = [0, 1, 4, 8][random(4)];
    for (const page of this.dirty.keys()) {
      const kept = random(8) >= lossInEight ? PAGE : random(2) * random(PAGE);
      copyRange(this.cached, bytes, page * PAGE, kept);
    }
    return bytes;
  }
}

function copyRange(from: Buffer, to: Buffer, start: number, length: number): void {
  if (start < Math.min(from.length, to.length)) from.copy(to, start, start, start + length);
}

type Shadow = ShadowFile | ShadowFolder;
type NameChange = [name: string, target: Shadow | undefined][];

function applyChange(names: Map<string, Shadow>, change: NameChange): void {
  for (const [name, target] of change) {
    if (target) names.set(name, target);
    else names.delete(name);
  }
}

class ShadowFolder {
  readonly names = new Map<string, Shadow>();
  private readonly stored: Map<string, Shadow>;
  private readonly unflushed = new Set<NameChange>();

  constructor(image: Image = new Map()) {
    for (const [name, content] of image) {
      this.names.set(name, content instanceof Map ? new ShadowFolder(content) : new ShadowFile(content));
    }
    this.stored = new Map(this.names);
  }

  change(...change: NameChange): void {
    applyChange(this.names, change);
    this.unflushed.add(change);
  }

  beginFlush(): (succeeded: boolean) => void {
    const changes = [...this.unflushed];
    return (succeeded) => {
      for (const change of changes) if (succeeded && this.unflushed.delete(change)) applyChange(this.stored, change);
    };
  }

  /** A file or folder that has several names, now or after a power cut, is copied once. */
  copy(copies = new Map<Shadow, Shadow>()): ShadowFolder {
    const copyNames = (names: Iterable<NameChange[0]>): NameChange =>
      [...names].map(([name, shadow]) => {
        if (shadow && !copies.has(shadow)) copies.set(shadow, shadow.copy(copies));
        return [name, copies.get(shadow)];
      });
    return Object.assign(new ShadowFolder(), {
      names: new Map(copyNames(this.names)),
      stored: new Map(copyNames(this.stored)),
      unflushed: new Set([...this.unflushed].map(copyNames)),
    });
  }

  afterCut(random: Random): Image {
    const names = new Map(this.stored);
    const lossInFour = [0, 1, 2, 4][random(4)];
    for (const change of this.unflushed) if (random(4) >= lossInFour) applyChange(names, change);
    return new Map([...names].map(([name, shadow]) => [name, shadow.afterCut(random)]));
  }
}

export interface Step {
  readonly call: string;
  readonly path: string;
  /** Whether it changes what a power cut could leave. */
  readonly changes: boolean;
  /** Whether a full disk can refuse it. */
  readonly needsSpace: boolean;
}

let boots = 0;

/** Makes `disk` a machine that has just started, with `image` in the folder `root`, where it must already be. */
export class SimulatedDisk {
  /** Called before each call. It may give an error code, with which the call then fails. */
  onStep: (step: Step) => string | undefined = () => undefined;
  private readonly top: ShadowFolder;
  private readonly failures = new Map<Shadow, Error>();
  private readonly opened = new Map<number, { path: string; file: ShadowFile | undefined }>();

  constructor(
    private readonly root: string,
    image: Image | ShadowFolder,
    private readonly random: Random,
    private readonly boot = `boot-${++boots}`,
  ) {
    this.top = image instanceof ShadowFolder ? image : new ShadowFolder(image);
    Object.assign(disk, realDisk, this.readingCalls(), this.fileCalls(), this.folderCalls());
    machine.bootId = () => boot;
  }

  /** One of the things that a power cut could leave at this moment. */
  afterCut(): Image {
    return this.top.afterCut(this.random);
  }

  /** Gives the function that makes `disk` this machine again, as it is now and in the same boot. */
  remember(): () => SimulatedDisk {
    const top = this.top.copy();
    return () => new SimulatedDisk(this.root, top.copy(), this.random, this.boot);
  }

  private find(path: string): Shadow | undefined {
    if (path === this.root) return this.top;
    return path.startsWith(this.root) ? this.parentOf(path)?.names.get(basename(path)) : undefined;
  }

  private parentOf(path: string): ShadowFolder {
    return this.find(dirname(path)) as ShadowFolder;
  }

  private pathOf(target: number | string): string {
    return typeof target === 'string' ? target : (this.opened.get(target)?.path ?? '');
  }

  private fault(call: string, target: number | string, changes: boolean, needsSpace: boolean): Error | undefined {
    const path = this.pathOf(target);
    if (!path.startsWith(this.root)) return undefined;
    const code = this.onStep({ call, path: path.slice(this.root.length), changes, needsSpace });
    return code ? Object.assign(new Error(`${code}: simulated, ${call}`), { code }) : undefined;
  }

  private step(call: string, target: number | string, changes = false, needsSpace = changes): void {
    const error = this.fault(call, target, changes, needsSpace);
    if (error) throw error;
  }

  private async flush(call: string, target: number | string, shadow: Shadow | undefined): Promise<void> {
    const complete = shadow?.beginFlush();
    const failureBefore = this.failures.get(shadow);
    let error = this.fault(call, target, true, true);
    await setImmediate();
    if (error) this.failures.set(shadow, error);
    else if (this.failures.get(shadow) !== failureBefore) error = this.failures.get(shadow);
    complete?.(!error);
    if (error) throw error;
  }

  private readingCalls(): Partial<typeof disk> {
    const calls = ['read', 'statOpen', 'stat', 'statLink', 'realPath', 'list', 'openFolder'].map((call) => [
      call,
      (target, ...rest) => {
        this.step(call, target);
        return realDisk[call](target, ...rest);
      },
    ]);
    return Object.fromEntries(calls);
  }

  private fileCalls(): Partial<typeof disk> {
    return {
      open: (path, flags) => {
        const creates = (flags & constants.O_CREAT) !== 0;
        this.step('open', path, false, creates);
        const fd = realDisk.open(path, flags);
        if (creates && !this.find(path)) this.parentOf(path).change([basename(path), new ShadowFile()]);
        this.opened.set(fd, { path, file: this.find(path) as ShadowFile });
        return fd;
      },
      close: (fd) => {
        this.opened.delete(fd);
        realDisk.close(fd);
      },
      write: (fd, source, start, length, position) => {
        const error = this.fault('write', fd, true, true);
        // A write that fails part of the way reports how far it came, and no error.
        const count = error ? this.random(2) * this.random(length) : length;
        if (error && count === 0) throw error;
        this.opened.get(fd)?.file?.write(source.subarray(start, start + count), position);
        return realDisk.write(fd, source, start, count, position);
      },
      truncate: (fd, length) => {
        this.step('truncate', fd, true, false);
        realDisk.truncate(fd, length);
        this.opened.get(fd)?.file?.truncate(length);
      },
      flush: (fd) => this.flush('flush', fd, this.opened.get(fd)?.file),
      copy: async (from, to) => withFile(to, Open.create, (fd) => writeAll(fd, readFile(from))),
    };
  }

  private folderCalls(): Partial<typeof disk> {
    return {
      flushFolder: (path) => this.flush('flushFolder', path, this.find(path)),
      makeFolder: (path) => {
        this.step('makeFolder', path, true);
        realDisk.makeFolder(path);
        if (!this.find(path)) this.parentOf(path).change([basename(path), new ShadowFolder()]);
      },
      makeOuterFolder: (path) => disk.makeFolder(path),
      makeEmptyFolder: (path) => {
        this.step('makeEmptyFolder', path, true);
        realDisk.makeEmptyFolder(path);
        this.parentOf(path).change([basename(path), new ShadowFolder()]);
      },
      removeEmptyFolder: (path) => {
        this.step('removeEmptyFolder', path, true, false);
        realDisk.removeEmptyFolder(path);
        if (this.find(path)) this.parentOf(path).change([basename(path), undefined]);
      },
      rename: (from, to) => {
        this.step('rename', to, true);
        realDisk.rename(from, to);
        const [source, target] = [this.parentOf(from), this.parentOf(to)];
        const arrival: NameChange[0] = [basename(to), this.find(from)];
        if (source !== target) target.change(arrival);
        source.change(...(source === target ? [arrival] : []), [basename(from), undefined]);
      },
      link: (from, to) => {
        this.step('link', to, true);
        realDisk.link(from, to);
        this.parentOf(to).change([basename(to), this.find(from)]);
      },
      unlink: (path) => {
        this.step('unlink', path, true, false);
        realDisk.unlink(path);
        this.parentOf(path).change([basename(path), undefined]);
      },
      removeTree: async (path) => {
        this.step('removeTree', path, true, false);
        rmSync(path, { recursive: true, force: true });
        if (this.find(path)) this.parentOf(path).change([basename(path), undefined]);
      },
    };
  }
}
