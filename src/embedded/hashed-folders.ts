// Linked as a directory file, another system's hashed file would show no records, or its parts as records.
import { constants } from 'node:fs';
import { quote, ReaduError } from '../errors.js';
import { disk } from '../os/disk.js';
import { ifOffered } from '../os/machine.js';
import { HASHED_FOLDERS, SIGNATURE_BYTES, signatureOf } from '../records/signatures.js';

export function refuseHashedFolder(folder: string): void {
  const has = (part: string): boolean => ifOffered(() => disk.statLink(`${folder}/${part}`))?.isFile() === true;
  // One name alone may be a record's.
  const found = HASHED_FOLDERS.find(
    ({ vendor, groups, overflow }) =>
      has(groups) && (has(overflow) || ifOffered(() => signatureOf(headOf(`${folder}/${groups}`)))?.vendor === vendor),
  );
  if (!found) return;
  throw new ReaduError(
    'INVALID_ARGUMENT',
    `${quote(folder)} is a hashed file of ${found.vendor}, not a folder of records; give the account's folder to \`readu import-account\` or importAccount`,
  );
}

function headOf(path: string): Buffer {
  const fd = disk.open(path, constants.O_RDONLY);
  try {
    const head = Buffer.alloc(SIGNATURE_BYTES);
    return head.subarray(0, disk.read(fd, head, 0, head.length, 0));
  } finally {
    disk.close(fd);
  }
}
