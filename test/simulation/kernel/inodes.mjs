// Files and folders, each as processes see it and as the platter has it.

/** Far smaller than a real one, so that a short run has many, and a few bytes can be lost from within an entry. */
const PAGE = 64;
const NO_BYTES = Buffer.alloc(0);

class Inode {
  ino = 0;
  links = 0;
  opened = 0;
  mtimeMs = 0;
  ctimeMs = 0;
  birthtimeMs = 0;
  watchers = [];
}

export class File extends Inode {
  /** The process that first opened it. */
  author = undefined;
  size = 0;
  bytes = NO_BYTES;
  stored = NO_BYTES;
  flushesBegun = 0;
  flushStored = 0;

  read(target, start, length, position) {
    const count = Math.min(length, this.size - position);
    return count > 0 ? this.bytes.copy(target, start, position, position + count) : 0;
  }

  write(source, position) {
    if (position + source.length > this.size) this.resize(position + source.length);
    this.bytes.set(source, position);
  }

  resize(size) {
    if (size > this.bytes.length) {
      const larger = Buffer.allocUnsafe(2 * size).fill(0);
      larger.set(this.bytes);
      this.bytes = larger;
    }
    if (size < this.size) this.bytes.fill(0, size, this.size);
    this.size = size;
  }

  /** Gives the function that completes it. A flush stores what the file held when it began, and not the file's name. */
  beginFlush() {
    const bytes = Buffer.from(this.bytes.subarray(0, this.size));
    const number = ++this.flushesBegun;
    return () => {
      if (number > this.flushStored) [this.stored, this.flushStored] = [bytes, number];
    };
  }

  /** Keeps, drops or tears each unflushed page, and gives whether anything was lost. */
  cutPower(random) {
    const cached = this.bytes.subarray(0, this.size);
    if (cached.equals(this.stored)) return false;
    const [least, most] = [Math.min(this.size, this.stored.length), Math.max(this.size, this.stored.length)];
    const left = Buffer.concat(
      [this.stored, Buffer.alloc(1)],
      random.pick([least, most, most, least + random.below(most - least)]),
    );
    const loss = random.pick([0, 0.125, 0.5, 1]);
    for (let at = 0; at < Math.min(left.length, cached.length); at += PAGE) {
      cached.copy(left, at, at, at + (random.chance(loss) ? random.below(2) * random.below(PAGE) : PAGE));
    }
    [this.stored, this.bytes, this.size] = [left, Buffer.from(left), left.length];
    return !left.equals(cached);
  }
}

export class Folder extends Inode {
  size = 4096;
  names = new Map();
  /** By name, the last entry that reached the platter. */
  stored = new Map();
  unflushed = [];

  beginFlush() {
    const changes = [...this.unflushed];
    return () => {
      for (const change of changes) change.store();
      this.unflushed = this.unflushed.filter((change) => !change.isStored);
    };
  }
}

/** A change of names that reaches the platter whole or not at all. An entry with no `inode` removes its name. */
export class NameChange {
  isStored = false;

  constructor(number, entries) {
    this.number = number;
    this.entries = entries;
  }

  store() {
    this.isStored = true;
    for (const { folder, name, inode } of this.entries) {
      if (!(folder.stored.get(name)?.number > this.number)) folder.stored.set(name, { number: this.number, inode });
    }
  }
}
