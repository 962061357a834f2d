import type { Damage, VerifyReport } from '../engine/engine.js';
import { errorCode, toReaduError } from '../errors.js';
import { pacer, yieldToLoop } from '../os/clock.js';
import { MAX_BYTES } from '../records/elements.js';
import type { Part } from '../storage/catalogue.js';
import { newKey, readKey } from '../storage/keys.js';
import { scanFile } from '../storage/scan.js';
import { damagedItems, walkSegment } from '../storage/segment-walk.js';
import { FIRST_FRAME, listSegments, readSegment, segmentPath } from '../storage/segments.js';
import { holdsRecord, type Store } from '../storage/store.js';
import { CATALOGUE_FILE, isBefore, Node, State } from '../storage/store-layout.js';
import { readWatermark } from '../storage/watermark.js';
import { verifyIndexes } from './indexes/checks.js';
import { OpenFile } from './open-file.js';
import type { Reader } from './reader.js';

/** Given each batch of a file's records that were read whole. */
export type RecordSink = (part: Part, records: [id: string, bytes: Uint8Array][]) => Promise<void>;

const SINK_BYTES = 4 * 2 ** 20;

/** Reads every byte of the log, then every record from the disk. */
export async function verify(reader: Reader, sink?: RecordSink): Promise<VerifyReport> {
  const report: VerifyReport = { ok: true, records: 0, problems: [] };
  const { store } = reader;
  for (const { path, message } of store.survey()) report.problems.push({ ...(path && { path }), message });
  await verifyLog(store, report.problems);
  verifyOwnRecords(store, report.problems);
  const seen = new Set<number>();
  for (const part of reader.catalogue.parts(({ file, message }) =>
    report.problems.push({ ...(file && { file }), message }),
  )) {
    if (!sink && seen.has(part.key)) continue;
    seen.add(part.key);
    await verifyPart(reader, part, report, sink);
    if (!sink && part.entry.indexes && part.key === part.entry.key)
      await verifyIndexesOf(reader, part, report.problems);
  }
  report.ok = report.problems.length === 0;
  return report;
}

/** The catalogue and the pending directory writes, which no file lists. */
function verifyOwnRecords(store: Store, problems: Damage[]): void {
  store.inspect(() => {
    const files = store.index.pages.files().filter((file) => file <= CATALOGUE_FILE);
    for (const node of files.flatMap((file) => store.index.nodesOf(file))) {
      const [segment, offset, length] = store.memory.words.subarray(node + Node.segment, node + Node.length + 1);
      const item = store.readItem(node);
      // A segment that is gone has just been compacted, or is a gap that the survey names.
      if (!item || holdsRecord(item, length, store.index.keyOf(node))) continue;
      const path = segmentPath(store.folder, segment);
      problems.push(region(path, offset, length, 'a catalogue or transaction entry is damaged'));
    }
  });
}

async function verifyIndexesOf(reader: Reader, { name }: Part, problems: Damage[]): Promise<void> {
  try {
    problems.push(...(await verifyIndexes(reader, new OpenFile(reader.catalogue, name, false))));
  } catch (error) {
    // The file was deleted meanwhile, or its dictionary is damaged, which is reported in its turn.
    if (errorCode(error) !== 'FILE_NOT_FOUND' && errorCode(error) !== 'CORRUPT') throw error;
  }
}

async function verifyPart(reader: Reader, part: Part, report: VerifyReport, sink?: RecordSink): Promise<void> {
  const { store, directories } = reader;
  const { key, folder, name } = part;
  const batches = folder ? directories.scan(key, folder) : scanFile(store, key, false);
  const pace = pacer();
  const note = (error: unknown, id?: string): void => {
    // A file that was deleted meanwhile is not a damaged one.
    if (reader.catalogue.find(part.entry.name)?.number !== part.entry.number) return;
    report.problems.push({ file: name, ...(id && { id }), message: toReaduError(error, name, id).message });
  };
  for (;;) {
    const batch = await batches.next().catch(note);
    if (!batch || batch.done) return;
    let records: [string, Uint8Array][] = [];
    let size = 0;
    for (const id of batch.value) {
      await pace();
      if (typeof id !== 'string') {
        const path = segmentPath(store.folder, id.segment);
        report.problems.push({ ...region(path, id.offset, id.length, 'a record and its id are damaged'), file: name });
        continue;
      }
      try {
        const bytes = folder ? directories.read({ key, folder, id }, MAX_BYTES) : store.get(key, id, 'disk');
        if (!bytes) continue;
        report.records++;
        if (sink) size += records[records.push([id, bytes]) - 1][1].length;
      } catch (error) {
        note(error, id);
      }
      if (size < SINK_BYTES) continue;
      await sink?.(part, records);
      [records, size] = [[], 0];
    }
    await sink?.(part, records);
  }
}

function region(path: string, offset: number, length: number, what: string): Damage {
  return { path, offset, length, message: `${path}, ${length} bytes at ${offset}: ${what}` };
}

async function verifyLog(store: Store, problems: Damage[]): Promise<void> {
  const flushed = readWatermark(store.folder);
  const last = store.position().segment;
  // Compaction goes on meanwhile, so a segment that is gone is no loss unless the survey has said so.
  for (const number of listSegments(store.folder).filter((each) => each <= last)) {
    if (number <= store.memory.words[State.compacted]) continue;
    const path = segmentPath(store.folder, number);
    // Opened afresh, so that its header is read again.
    store.segments.closeAll();
    const segment = store.segments.get(number);
    if (!segment?.marker) continue;
    if (!segment.headerIsWhole) problems.push(region(path, 0, FIRST_FRAME, 'the header is damaged'));
    const { bytes } = readSegment(segment.fd, 0, segment.end);
    for (const piece of walkSegment(bytes, FIRST_FRAME, segment.marker)) {
      const report = (what: string): number => problems.push(region(path, piece.start, piece.end - piece.start, what));
      const wasFlushed = flushed && isBefore({ segment: number, offset: piece.start }, flushed);
      if (piece.type === 'lost' || (piece.type === 'unfinished' && piece.garbage && wasFlushed)) report('destroyed');
      if (piece.type !== 'frame') continue;
      if (piece.flawed) report("an entry's framing is damaged");
      for (const { row, at, length } of damagedItems(piece.frame)) {
        const key = readKey(newKey(), piece.frame.directory, row);
        const isLive = store.inspect(() => store.index.isAt(key, number, at));
        // A live record is reported by its id, when its file is read.
        if (!isLive) problems.push(region(path, at, length, 'an entry that is no longer in use is damaged'));
      }
    }
    await yieldToLoop();
  }
}
