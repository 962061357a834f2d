// Tells what kind of file is at a place, and gives its reader.
import { quote } from '../../errors.js';
import {
  HASHED_FOLDERS,
  type HashedFolder,
  SIGNATURE_BYTES,
  signatureOf,
  type Vendor,
} from '../../records/signatures.js';
import type { AccountFolder, Place } from '../account-folder.js';
import { damaged, unseen } from '../refusals.js';
import { directoryFile } from './directory.js';
import type { Naming } from './directory-names.js';
import { openqmFile } from './openqm.js';
import { Part } from './part.js';
import type { Source } from './source.js';
import { universeFile } from './universe.js';

import { SECTOR } from './universe-header.js';

/** Whose hashed file it is, sound or not. Undefined for any other file or folder. */
export function vendorOf(account: AccountFolder, place: Place): Vendor | undefined {
  if (place.isFolder) return hashedFolderAt(account, place)?.vendor;
  using part = new Part(place);
  return signatureOf(part.head(SIGNATURE_BYTES))?.vendor === 'UniVerse' ? 'UniVerse' : undefined;
}

/** Whole blocks that are not text may be a hashed file whose signature readu does not know. */
export function looksHashed(file: Place): boolean {
  using part = new Part(file);
  return part.size % SECTOR === 0 && part.head(SECTOR).includes(0);
}

/** `isJbase` only words the refusal: readu knows no signature of jBASE's files, nor of UniData's static ones. */
export function sourceAt(account: AccountFolder, place: Place, naming: Naming, isJbase = false): Source {
  if (!place.isFolder) {
    if (vendorOf(account, place)) return universeFile(place);
    using part = new Part(place);
    part.requireSize(SIGNATURE_BYTES);
    throw unseen(
      isJbase ? 'a hashed file of jBASE' : 'a hashed file of UniData or jBASE, or one whose header is damaged',
    );
  }
  const hashed = hashedFolderAt(account, place);
  if (!hashed) return directoryFile(account, place, naming);
  if (hashed.vendor === 'UniData') throw unseen('a dynamic file of UniData');
  const [groups, overflow] = [hashed.groups, hashed.overflow].map((name): Place => {
    const part = account.child(place, name);
    if (typeof part !== 'string' && !part.isFolder) return part;
    const problem = part === 'outside' ? 'is a link out of the folder' : 'is missing';
    throw damaged(`its part ${quote(name)} ${problem}`);
  });
  return hashed.vendor === 'OpenQM' ? openqmFile(groups, overflow) : universeFile(groups, overflow);
}

/** One part is enough, so that a file that has lost the other is refused. UniData's names could be records'. */
function hashedFolderAt(account: AccountFolder, folder: Place): HashedFolder | undefined {
  const has = (name: string): boolean => account.child(folder, name) !== 'missing';
  return HASHED_FOLDERS.find(({ vendor, groups, overflow }) =>
    vendor === 'UniData' ? has(groups) && has(overflow) : has(groups) || has(overflow),
  );
}
