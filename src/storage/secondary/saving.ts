import { UNKNOWN_KEY } from '../../engine/search.js';
import { pacer } from '../../os/clock.js';
import { disk, Open } from '../../os/disk.js';
import { installDurably, quietly, writeAll } from '../../os/files.js';
import { renameIfPresent, temporaryPath } from '../../os/temporaries.js';
import { KEY_WORDS } from '../keys.js';
import type { Store } from '../store.js';
import { Node } from '../store-layout.js';
import { FIRST_PART, headOf, type KeyMark, keyMarkAt, Part, sealPart } from './key-file.js';
import { Entry, entryWords, Header, LONGEST_ENTRY, Posting } from './layout.js';
import { type Refresher, standsBefore } from './refresher.js';

/** Writes an index's key file while others go on using it. It writes none unless the index is up to date, or nearly. */
export async function saveKeys(store: Store, index: Refresher): Promise<void> {
  const rows = store.slice(() => {
    index.step();
    const serial = index.current()?.get(Header.serial);
    const mark = store.isWhole ? keyMarkAt(store.segments, index.fileName, store.applied) : undefined;
    return serial && mark ? new Rows(store, index, serial, mark) : undefined;
  });
  if (!rows) return;
  const temporary = temporaryPath(store.folder);
  try {
    if (!(await writeParts(store, rows, temporary))) return;
    // It must never describe more of the log than a power cut would leave.
    await store.flush();
    await installDurably(temporary, () => renameIfPresent(temporary, `${store.folder}/${index.fileName}`));
  } finally {
    quietly(() => disk.unlink(temporary));
  }
}

async function writeParts(store: Store, rows: Rows, path: string): Promise<boolean> {
  const fd = disk.open(path, Open.create);
  try {
    writeAll(fd, headOf(rows.mark));
    const pace = pacer();
    for (let position = FIRST_PART; ; await pace()) {
      const wasDone = rows.isDone;
      const length = wasDone ? Part.rows : store.slice(() => rows.fill());
      if (length === undefined) return false;
      if (length === Part.rows && !wasDone) continue;
      writeAll(fd, sealPart(rows.part, length, rows.mark.salt, position));
      position += length * 4;
      if (wasDone) return true;
    }
  } finally {
    disk.close(fd);
  }
}

/**
 * The postings of the records that have not changed since the mark. Those never move, and new postings go in front, so
 * going on from a posting or from the start of its key can repeat some and miss none.
 */
class Rows {
  readonly part = new Int32Array(Part.longest);
  isDone = false;
  /** It starts after the records whose keys are unknown, since a damaged one may be mended. */
  private key = `${UNKNOWN_KEY}\0`;
  private posting = 0;

  constructor(
    private readonly store: Store,
    private readonly index: Refresher,
    private readonly serial: number,
    readonly mark: KeyMark,
  ) {}

  /** Under the latch. Gives where the rows end in `part`, or undefined if the index has gone. */
  fill(): number | undefined {
    const resident = this.index.ready();
    if (resident?.get(Header.serial) !== this.serial) return undefined;
    const { part, mark } = this;
    const { words, bytes } = resident.arena;
    const { pages } = this.store.index;
    const nodes = this.store.memory.words;
    const anchor = pages.anchorOf(this.index.file);
    let at: number = Part.rows;
    let visits = 0;
    const isFull = (): boolean => at + LONGEST_ENTRY + KEY_WORDS > Part.longest || ++visits > Part.longest;
    this.isDone = resident.tree.walk(this.key, undefined, false, (entry) => {
      const goesOn = visits === 0 && this.posting && words[this.posting + Posting.entry] === entry;
      let posting =
        goesOn && resident.tree.keyOf(entry) === this.key ? this.posting : words[entry + Entry.firstPosting];
      for (let row = 0; posting && !isFull(); posting = words[posting + Posting.next]) {
        const node = words[posting + Posting.node];
        if (!pages.isOf(node, anchor) || !standsBefore(nodes, node, mark.segment, mark.offset)) continue;
        if (!row) {
          row = at++;
          part[row] = 0;
          const end = entry + entryWords(bytes[(entry + Entry.key) * 4]);
          for (let word = entry + Entry.key; word < end; word++) part[at++] = words[word];
        }
        part[row]++;
        for (let word = 1; word < KEY_WORDS; word++) part[at++] = nodes[node + Node.key + word];
      }
      if (posting) [this.key, this.posting] = [resident.tree.keyOf(entry), posting];
      return !posting;
    });
    return at;
  }
}
