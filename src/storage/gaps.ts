// Whether all of the log is there: every segment, each to its end, and each this database's own. It changes nothing.

import { dirname } from 'node:path';
import type { Damage } from '../engine/engine.js';
import { errorCode, quote, type ReaduError } from '../errors.js';
import { crc32 } from '../os/checksum.js';
import { disk, Open } from '../os/disk.js';
import { ifPresent, withFile } from '../os/files.js';
import { formatPath, readFormat } from './database-format.js';
import { footSeed } from './frame.js';
import { isSeal, nearEnd, walkSegment } from './segment-walk.js';
import {
  FIRST_FRAME,
  hasTail,
  headersOf,
  listSegments,
  MAX_SEGMENT_BYTES,
  readSegment,
  SEAL_BYTES,
  segmentPath,
} from './segments.js';
import type { Mark } from './store-layout.js';
import { readWatermark, readWitness, type Watermark, watermarkPath, witnessPath } from './watermark.js';

export interface Gap extends Damage {
  /** Any record may be out of date, and not only those that the index places in or before the gap. */
  readonly blinds: boolean;
}

/** A place that the log once reached, and who says so. */
export interface Testimony extends Mark {
  readonly source: string;
}

/** What must be read before the log is, since the log only grows. */
export interface Evidence {
  readonly marks: readonly Testimony[];
  readonly gaps: readonly Gap[];
}

interface Sighting {
  readonly stamp: string;
  readonly size: number;
  readonly marker: Buffer | undefined;
  readonly previous: Buffer | undefined;
  /** Undefined until it has been looked into. */
  isSealed: boolean | undefined;
}

function gap(path: string, what: string, blinds: boolean): Gap {
  return { path, message: `${quote(path)} ${what}`, blinds };
}

/** The watermark and its witness. The witness is no part of a database of format 1, and then is another's. */
export function readMarks(folder: string, format: number): (Watermark & Testimony)[] {
  const [watermark, witness] = [readWatermark(folder), format > 1 ? readWitness(folder) : undefined];
  return [
    ...(watermark ? [{ ...watermark, source: quote(watermarkPath(folder)) }] : []),
    ...(witness ? [{ ...witness, source: quote(witnessPath(folder)) }] : []),
  ];
}

export function readEvidence(folder: string): Evidence {
  const root = dirname(folder);
  if (!disk.stat(folder)) {
    return { marks: [], gaps: [gap(disk.stat(root) ? folder : root, 'is gone: it was moved or deleted', true)] };
  }
  const gaps: Gap[] = [];
  let version: number | undefined;
  try {
    version = readFormat(root)?.version;
    if (!version) gaps.push(gap(formatPath(root), 'is missing', false));
  } catch (error) {
    if (errorCode(error) !== 'CORRUPT') throw error;
    gaps.push({ path: formatPath(root), message: (error as ReaduError).reason, blinds: false });
  }
  const marks = readMarks(folder, version ?? 2);
  if (marks.length === 0 && version !== 1) {
    const what = `and ${quote(witnessPath(folder))} are both missing or damaged, so nothing shows where the log ends`;
    gaps.push(gap(watermarkPath(folder), what, true));
  }
  return { marks, gaps };
}

/** Differs between a database and a copy or another in its place, as nothing in a compacted log does. It is odd. */
export function formatStamp(folder: string): number | undefined {
  const stats = disk.stat(formatPath(dirname(folder)));
  return stats && crc32(`${stats.ino} ${stats.birthtimeMs} ${stats.mtimeMs}`) | 1;
}

/** One thread's look at the segments. It reads a file again only once that has changed. */
export class GapFinder {
  private readonly sightings = new Map<number, Sighting>();

  constructor(private readonly folder: string) {}

  /** The segments after `compacted` are needed, and those before `last` must be sealed. */
  find({ marks, gaps }: Evidence, compacted: number, last: number): Gap[] {
    if (gaps.some(({ blinds }) => blinds) && !disk.stat(this.folder)) return [...gaps];
    for (const number of this.sightings.keys()) if (number <= compacted) this.sightings.delete(number);
    const found = [...marks.flatMap((mark) => (mark.segment > compacted ? (this.checkMark(mark) ?? []) : []))];
    const numbers = listSegments(this.folder).filter((number) => number > compacted && number <= last);
    let expected = compacted + 1;
    let before: Sighting | undefined;
    for (const number of numbers) {
      const sighting = this.look(number, number < last);
      if (!sighting) continue;
      if (number > expected) found.push(this.missing(expected, number - 1));
      else if (before?.marker && sighting.previous && !sighting.previous.equals(before.marker)) {
        const what = `is not the one that ${quote(this.path(number))} follows: one of them is from another database`;
        found.push(gap(this.path(number - 1), what, true));
      }
      if (!sighting.marker) found.push(gap(this.path(number), 'has lost its header, or is another file', false));
      else if (number < last && !sighting.isSealed) found.push(gap(this.path(number), 'has lost its end', false));
      [expected, before] = [number + 1, sighting];
    }
    if (expected <= Math.max(last, 1)) found.push({ ...this.missing(expected, Math.max(last, 1)), blinds: true });
    const isFirstOfItsPath = (each: Gap, at: number): boolean =>
      found.findIndex(({ path }) => path === each.path) === at;
    return [...gaps, ...found.sort((one, other) => Number(other.blinds) - Number(one.blinds)).filter(isFirstOfItsPath)];
  }

  checkMark(mark: Testimony): Gap | undefined {
    const { segment, offset, marker, source } = mark;
    const sighting = this.look(segment, false);
    const path = this.path(segment);
    if (!sighting) return gap(path, `is missing, though ${source} shows that it held data`, true);
    if (sighting.size < offset) {
      return gap(path, `is cut short: it has ${sighting.size} bytes, and ${source} shows that it had ${offset}`, true);
    }
    if (marker !== undefined && sighting.marker && footSeed(sighting.marker) !== marker) {
      return gap(path, `is not the one that ${source} knows: one of them is from another database`, true);
    }
    const isSame = mark.tail === undefined || ifPresent(() => withFile(path, Open.read, (fd) => hasTail(fd, mark)));
    return isSame
      ? undefined
      : gap(path, `does not hold before byte ${offset} what ${source} shows that it held`, true);
  }

  private path(number: number): string {
    return segmentPath(this.folder, number);
  }

  private missing(first: number, last: number): Gap {
    return gap(this.path(last), `is missing${first < last ? `, and so are the ${last - first} before it` : ''}`, false);
  }

  private look(number: number, forSeal: boolean): Sighting | undefined {
    const stats = disk.stat(this.path(number));
    if (!stats) return undefined;
    const stamp = `${stats.ino} ${stats.size} ${stats.ctimeMs}`;
    const known = this.sightings.get(number);
    if (known?.stamp === stamp && (!forSeal || known.isSealed !== undefined)) return known;
    const read = (fd: number): Sighting => {
      const [header] = headersOf(fd, number);
      const isSealed = header && forSeal ? hasSeal(fd, stats.size, header.marker) : undefined;
      return { stamp, size: stats.size, marker: header?.marker, previous: header?.previous, isSealed };
    };
    const sighting = ifPresent(() => withFile(this.path(number), Open.read, read));
    if (sighting) this.sightings.set(number, sighting);
    return sighting;
  }
}

/** The seal is nearly always the last frame. Void frames can follow it. */
function hasSeal(fd: number, size: number, marker: Buffer): boolean {
  const holdsOne = (start: number): boolean => {
    for (const piece of walkSegment(readSegment(fd, start).bytes, 0, marker)) if (isSeal(piece)) return true;
    return false;
  };
  if (size > MAX_SEGMENT_BYTES || holdsOne(Math.max(FIRST_FRAME, size - SEAL_BYTES))) return true;
  const near = nearEnd(fd, FIRST_FRAME, marker);
  return holdsOne(near) || (near > FIRST_FRAME && holdsOne(FIRST_FRAME));
}
