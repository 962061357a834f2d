// A thread takes longer to start than a small database takes to load. So a lone opener joins by itself meanwhile, and
// has its ports, locks and errors as if the keeper had. Only the lease, the bell and the reception come later.

import { Members } from '../../locks/members.js';
import { disk, Open } from '../../os/disk.js';
import { ifPresent } from '../../os/files.js';
import { formatPath, locksFolder, logFolder } from '../../storage/database-format.js';
import { Segments } from '../../storage/segments.js';
import { measureLoad } from '../../storage/snapshot.js';
import type { ProcessShare } from '../share.js';

/** The load blocks the application's event loop. */
const MOST_LOAD_BYTES = 8 * 2 ** 20;
/** More than a keeper and its thread need. With fewer, `open` must see whether they start. */
const SPARE_DESCRIPTORS = 16;

export function mayGoAhead({ root, identity }: ProcessShare): boolean {
  // A worker can end before its keeper has started, and on Windows it is the keeper's pipe that shows a member's life.
  if (identity.inWorker || process.platform === 'win32') return false;
  const members = new Members(locksFolder(root), identity);
  const segments = new Segments(logFolder(root), () => 0);
  try {
    requireDescriptors(root, SPARE_DESCRIPTORS);
    if (!members.names().every((name) => members.life(name) === 'dead')) return false;
    const { snapshot, tail } = measureLoad(segments);
    return snapshot + tail <= MOST_LOAD_BYTES;
  } catch {
    return false;
  } finally {
    segments.closeAll();
  }
}

/** Throws unless so many are free. */
export function requireDescriptors(root: string, count: number): void {
  const taken: number[] = [];
  try {
    ifPresent(() => {
      while (taken.length < count) taken.push(disk.open(formatPath(root), Open.read));
    });
  } finally {
    for (const fd of taken) disk.close(fd);
  }
}
