// A POSIX file system in memory, with absolute paths and no symbolic links.
import { constants } from 'node:fs';
import { File, Folder, NameChange } from './inodes.mjs';

const { O_CREAT, O_EXCL, O_RDWR, O_TRUNC, O_WRONLY } = constants;

/** Linux stamps files from a clock that ticks this seldom, so two changes can have one time. */
const STAMP_MS = 4;

export class SystemError {
  constructor(code) {
    this.code = code;
  }
}

function refuse(code) {
  throw new SystemError(code);
}

class Stats {
  constructor(inode) {
    this.dev = 2049;
    this.ino = inode.ino;
    this.nlink = inode.links;
    this.size = inode.size;
    this.mtimeMs = inode.mtimeMs;
    this.ctimeMs = inode.ctimeMs;
    this.birthtimeMs = inode.birthtimeMs;
    this.mode = inode instanceof File ? 0o100644 : 0o40755;
  }

  isFile() {
    return (this.mode & constants.S_IFREG) !== 0;
  }

  isDirectory() {
    return !this.isFile();
  }
}

export const statsOf = (inode) => new Stats(inode);

export class FileSystem {
  lastIno = 1;
  freeInos = [];
  changes = 0;
  /** Folders by path. It is emptied whenever a folder loses a name. */
  folders = new Map();

  /** With `reusesInos` a new file takes the number of the last one deleted, as on ext4. */
  constructor(wallClock, reusesInos) {
    this.wallClock = wallClock;
    this.reusesInos = reusesInos;
    this.root = this.born(new Folder());
    this.root.links = 1;
  }

  find(path) {
    if (path === '' || path === '/') return this.root;
    const slash = path.lastIndexOf('/');
    return this.folderAt(path.slice(0, slash))?.names.get(path.slice(slash + 1));
  }

  require(path, kind) {
    const inode = this.find(path) ?? refuse('ENOENT');
    return !kind || inode instanceof kind ? inode : refuse(kind === File ? 'EISDIR' : 'ENOTDIR');
  }

  open(path, flags) {
    let inode = this.find(path);
    if (inode && flags & O_CREAT && flags & O_EXCL) refuse('EEXIST');
    if (!inode) inode = flags & O_CREAT ? this.add(path, new File()) : refuse('ENOENT');
    if (inode instanceof Folder && flags & (O_WRONLY | O_RDWR)) refuse('EISDIR');
    if (flags & O_TRUNC) this.truncate(inode, 0);
    inode.opened++;
    return inode;
  }

  close(inode) {
    inode.opened--;
    this.freeIfUnused(inode);
  }

  write(file, bytes, position) {
    file.write(bytes, position);
    this.touch(file);
  }

  truncate(file, size) {
    file.resize(size);
    this.touch(file);
  }

  touch(inode) {
    inode.mtimeMs = inode.ctimeMs = this.stamp();
    for (const notify of inode.watchers) notify();
  }

  makeEmptyFolder(path) {
    return this.add(path, new Folder());
  }

  makeFolder(path) {
    if (this.find(path) instanceof Folder) return;
    this.makeFolder(path.slice(0, path.lastIndexOf('/')));
    this.makeEmptyFolder(path);
  }

  link(from, to) {
    this.add(to, this.require(from, File));
  }

  rename(from, to) {
    const inode = this.require(from);
    const replaced = this.find(to);
    if (replaced === inode) return;
    if (replaced) this.require(to, inode.constructor);
    if (replaced?.names?.size > 0) refuse('ENOTEMPTY');
    this.change([this.entry(to, inode), this.entry(from, undefined)]);
  }

  unlink(path) {
    this.require(path, File);
    this.change([this.entry(path, undefined)]);
  }

  removeEmptyFolder(path) {
    if (this.require(path, Folder).names.size > 0) refuse('ENOTEMPTY');
    this.change([this.entry(path, undefined)]);
  }

  removeTree(path) {
    const inode = this.find(path);
    if (!inode) return;
    for (const name of [...(inode.names?.keys() ?? [])]) this.removeTree(`${path}/${name}`);
    this.change([this.entry(path, undefined)]);
  }

  /** Keeps or drops each unflushed page and change of names, independently. Gives the paths of the files that suffered. */
  cutPower(random) {
    const damaged = [];
    const seen = new Set([this.root]);
    const inos = new Set([this.root.ino]);
    const decided = new Set();
    const decide = (folder) => {
      if (decided.has(folder)) return;
      decided.add(folder);
      const loss = random.pick([0, 0.25, 0.5, 1]);
      for (const change of folder.unflushed) {
        if (!decided.has(change) && !random.chance(loss)) change.store();
        decided.add(change);
      }
      const inodes = [...folder.unflushed.flatMap(({ entries }) => entries), ...folder.stored.values()];
      for (const { inode } of inodes) if (inode instanceof Folder) decide(inode);
    };
    const rebuild = (folder, path) => {
      folder.unflushed = [];
      folder.names = new Map();
      for (const [name, { inode }] of folder.stored) {
        if (!inode || (inode instanceof Folder && seen.has(inode))) {
          folder.stored.delete(name);
          continue;
        }
        folder.names.set(name, inode);
        inode.links = seen.has(inode) ? inode.links + 1 : 1;
        if (seen.has(inode)) continue;
        seen.add(inode);
        if (inos.has(inode.ino)) inode.ino = ++this.lastIno;
        inos.add(inode.ino);
        if (inode instanceof Folder) rebuild(inode, `${path}/${name}`);
        else if (inode.cutPower(random)) damaged.push(`${path}/${name}`);
      }
    };
    decide(this.root);
    rebuild(this.root, '');
    this.folders.clear();
    this.freeInos = [];
    return damaged;
  }

  folderAt(path) {
    let folder = this.folders.get(path);
    if (folder) return folder;
    folder = this.find(path);
    if (folder instanceof File) refuse('ENOTDIR');
    if (folder) this.folders.set(path, folder);
    return folder;
  }

  entry(path, inode) {
    const slash = path.lastIndexOf('/');
    return { folder: this.folderAt(path.slice(0, slash)) ?? refuse('ENOENT'), name: path.slice(slash + 1), inode };
  }

  add(path, inode) {
    const entry = this.entry(path, inode);
    if (entry.folder.names.has(entry.name)) refuse('EEXIST');
    if (!inode.ino) this.born(inode);
    this.change([entry]);
    return inode;
  }

  change(entries) {
    const change = new NameChange(++this.changes, entries);
    for (const { folder, name, inode } of entries) {
      const old = folder.names.get(name);
      if (inode) folder.names.set(name, inode);
      else folder.names.delete(name);
      if (inode) this.countLink(inode, 1);
      if (old) this.countLink(old, -1);
      if (old instanceof Folder) this.folders.clear();
      if (folder.unflushed.at(-1) !== change) folder.unflushed.push(change);
      this.touch(folder);
    }
  }

  countLink(inode, amount) {
    inode.links += amount;
    inode.ctimeMs = this.stamp();
    for (const notify of inode.watchers) notify();
    this.freeIfUnused(inode);
  }

  freeIfUnused(inode) {
    if (this.reusesInos && inode.links === 0 && inode.opened === 0) this.freeInos.push(inode.ino);
  }

  born(inode) {
    inode.ino = this.freeInos.pop() ?? ++this.lastIno;
    inode.mtimeMs = inode.ctimeMs = inode.birthtimeMs = this.stamp();
    return inode;
  }

  stamp() {
    return Math.floor(this.wallClock() / STAMP_MS) * STAMP_MS;
  }
}
