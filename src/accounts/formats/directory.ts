// A folder with one OS file for each record, and a line for each field.
import { decodeDirectoryRecord } from '../../records/directory-format.js';
import { MAX_BYTES } from '../../records/elements.js';
import { NO_CONVERSION } from '../../records/encodings.js';
import { signatureOf } from '../../records/signatures.js';
import type { AccountFolder, Place } from '../account-folder.js';
import type { RawText } from '../raw-text.js';
import { overLargest, toRefusal } from '../refusals.js';
import { idOfName, type Naming } from './directory-names.js';
import { Part } from './part.js';
import type { Source, SourceRecord, Stray } from './source.js';

const TYPE_MARKER = /^\.Type\d+$/;
/** UniVerse's type 1 cuts a long id into pieces of this length, all but the last of which are folders. */
const TYPE_1_PIECE = 14;
const TYPE_1_DEEPEST = 18;
/** The last piece of an id whose length is a multiple of that. */
const EMPTY_PIECE = /^(\?0?|%)$/;

export function directoryFile(account: AccountFolder, place: Place, naming: Naming): Source {
  const isType1 = account.child(place, '.Type1') !== 'missing';

  function* readFolder(folder: Place, pieces: readonly RawText[]): Generator<(SourceRecord | Stray)[]> {
    for (const name of account.names(folder)) {
      if (TYPE_MARKER.test(name)) continue;
      const isEmptyPiece = pieces.length > 0 && EMPTY_PIECE.test(name);
      const id = idOfName(pieces.join('') + (isEmptyPiece ? '' : name), naming);
      const found = account.child(folder, name);
      if (name.startsWith('.') && pieces.length === 0) yield [{ id, reason: 'a hidden file is not a record' }];
      else if (found === 'outside') yield [{ id, reason: 'a link out of the folder', code: 'PERMISSION_DENIED' }];
      else if (typeof found === 'string') yield [{ id, reason: 'a broken link or a special file is not a record' }];
      else if (!found.isFolder) yield [readRecord(id, found)];
      else if (isPiece(folder, name, found, pieces.length)) yield* readFolder(found, [...pieces, name]);
      else yield [{ id, reason: 'a subfolder is not a record' }];
    }
  }

  /** A link back to a folder above would never end. */
  function isPiece(folder: Place, name: RawText, found: Place, depth: number): boolean {
    const isLink = found.path.slice(folder.path.length + 1) !== name;
    return isType1 && name.length === TYPE_1_PIECE && !isLink && depth < TYPE_1_DEEPEST;
  }

  return { format: 'directory', read: () => readFolder(place, []) };
}

function readRecord(id: RawText, place: Place): SourceRecord | Stray {
  try {
    using part = new Part(place);
    if (part.size > MAX_BYTES) throw overLargest();
    const stored = part.read(0, part.size);
    if (signatureOf(stored)?.vendor === 'UniVerse') {
      return { id, reason: "a hashed file among records. Move it to the account's own folder", code: 'UNSUPPORTED' };
    }
    // Object code and images have no lines, and would not survive being given some.
    if (stored.includes(0)) return { id, bytes: stored, isBinary: true };
    return { id, bytes: decodeDirectoryRecord(stored, { delimiter: 'newline', marks: true }, NO_CONVERSION) };
  } catch (error) {
    const { code, message } = toRefusal(error);
    return { id, reason: message, code };
  }
}
