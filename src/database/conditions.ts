// Writes that are made only if the stored record is as the caller expects: `ifVersion`.
import type { Change, RecordRef } from '../engine/engine.js';
import { errorCode, ReaduError } from '../errors.js';
import type { Encoding } from '../records/encodings.js';
import { versionOf } from '../records/version.js';
import type { RecordCodec } from './record-codec.js';

/** Throws CONFLICT unless the stored record, undefined if it is missing, is the expected one. */
export type Condition = (stored: Uint8Array | undefined) => void;

export interface Write extends Change {
  readonly condition?: Condition | undefined;
}

export function hasVersion(
  { file, id }: RecordRef,
  expected: string | null,
  codec: RecordCodec,
  encoding: Encoding | undefined,
): Condition {
  const conflict = (problem: string, more?: { cause: unknown }): ReaduError =>
    new ReaduError('CONFLICT', `${problem}, so nothing was written`, { file: file.name, id, ...more });
  const versionAsRead = (stored: Uint8Array): string => {
    try {
      return versionOf(codec.decode(stored, encoding));
    } catch (cause) {
      if (errorCode(cause) !== 'ENCODING') throw cause;
      throw conflict('the record is not in the encoding in which that version was read', { cause });
    }
  };
  return (stored) => {
    if (expected === null) {
      if (stored) throw conflict('the record exists, and ifVersion is null');
    } else if (!stored) {
      throw conflict('the record is missing, and ifVersion names a version of it');
    } else if (versionAsRead(stored) !== expected) {
      throw conflict('the record has changed since the version in ifVersion');
    }
  };
}

/** As an edit, which the engine applies atomically, whether or not other writers lock. */
export function onConditions({ file, id, content }: Change, conditions: readonly Condition[]): Change {
  const edit = (stored: Uint8Array | undefined): Uint8Array | undefined => {
    for (const condition of conditions) condition(stored);
    return typeof content === 'function' ? content(stored) : content;
  };
  return { file, id, content: edit };
}
