import { pacer } from '../../os/clock.js';
import { disk, Open } from '../../os/disk.js';
import { installDurably, quietly, writeAll } from '../../os/files.js';
import { renameIfPresent, temporaryPath } from '../../os/temporaries.js';
import { KEY_WORDS } from '../keys.js';
import type { Store } from '../store.js';
import { Node } from '../store-layout.js';
import { asBytes, Head, headOf, type KeyMark, keyMarkAt, keyWords, Part, sealPart } from './key-file.js';
import { standsBefore } from './key-loader.js';
import { Entry, entryWords, Header, LONGEST_ENTRY, Posting } from './layout.js';
import type { Refresher } from './refresher.js';

/** Writes an index's key file while others go on using it. It writes none unless the index is whole and nearly current. */
export async function saveKeys(store: Store, index: Refresher): Promise<void> {
  const { fileName } = index.loader;
  const rows = store.slice(() => {
    const serial = index.stepToWhole() && index.current()?.get(Header.serial);
    const mark = store.isWhole ? keyMarkAt(store.segments, fileName, store.applied) : undefined;
    return serial && mark ? new Rows(store, index, serial, mark) : undefined;
  });
  if (!rows) return;
  const temporary = temporaryPath(store.folder);
  try {
    if (!(await writeParts(store, rows, temporary))) return;
    // It must never describe more of the log than a power cut would leave.
    await store.flush();
    await installDurably(temporary, () => renameIfPresent(temporary, `${store.folder}/${fileName}`));
  } finally {
    quietly(() => disk.unlink(temporary));
  }
}

async function writeParts(store: Store, rows: Rows, path: string): Promise<boolean> {
  const { salt } = rows.mark;
  const fd = disk.open(path, Open.create);
  try {
    const contents: number[] = [0];
    let at: number = Head.size;
    let parts = 0;
    for (const pace = pacer(); !rows.isDone; await pace()) {
      const part = store.slice(() => rows.next());
      if (!part) return false;
      if (part.length === Part.rows) continue;
      writeAll(fd, sealPart(part, salt, at), at * 4);
      const keyAt = Part.rows + 1;
      contents.push(part.length, rows.postings, ...part.subarray(keyAt, keyAt + keyWords(asBytes(part)[keyAt * 4])));
      at += part.length;
      parts++;
    }
    contents.push(parts);
    writeAll(fd, sealPart(Int32Array.from(contents), salt, at), at * 4);
    writeAll(fd, headOf(rows.mark, at), 0);
    return true;
  } finally {
    disk.close(fd);
  }
}

/** The postings of the records that have not changed since the mark. Those stay where they are between two slices. */
class Rows {
  isDone = false;
  /** In the last part. */
  postings = 0;
  private readonly part = new Int32Array(Part.longest);
  /** Where the next part starts. */
  private from: { key: string; posting: number; node: number } | undefined;

  constructor(
    private readonly store: Store,
    private readonly index: Refresher,
    private readonly serial: number,
    readonly mark: KeyMark,
  ) {}

  /** Under the latch. Undefined if the index has gone, or the very record at which it had stopped has changed. */
  next(): Int32Array | undefined {
    const { part, mark, from } = this;
    const { pages } = this.store.index;
    const nodes = this.store.memory.words;
    const anchor = pages.anchorOf(this.index.file);
    const isKept = (node: number): boolean =>
      pages.isOf(node, anchor) && standsBefore(nodes, node, mark.segment, mark.offset);
    const resident = this.index.ready();
    if (resident?.get(Header.serial) !== this.serial) return undefined;
    const { words, bytes } = resident.arena;
    if (from && !isKept(from.node)) return undefined;
    let at: number = Part.rows;
    let resumed = from?.posting;
    this.postings = 0;
    this.isDone = resident.tree.walk(from?.key ?? '', undefined, false, (entry) => {
      let posting = resumed ?? words[entry + Entry.firstPosting];
      resumed = undefined;
      for (let row = 0; posting; posting = words[posting + Posting.next]) {
        const node = words[posting + Posting.node];
        if (!isKept(node)) continue;
        if (at + LONGEST_ENTRY + KEY_WORDS > Part.longest) {
          this.from = { key: resident.tree.keyOf(entry), posting, node };
          return false;
        }
        if (!row) {
          row = at++;
          part[row] = 0;
          const end = entry + entryWords(bytes[(entry + Entry.key) * 4]);
          for (let word = entry + Entry.key; word < end; word++) part[at++] = words[word];
        }
        part[row]++;
        this.postings++;
        for (let word = 1; word < KEY_WORDS; word++) part[at++] = nodes[node + Node.key + word];
      }
      return true;
    });
    return part.subarray(0, at);
  }
}
