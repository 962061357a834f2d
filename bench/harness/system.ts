import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Milliseconds on a clock that all processes share. */
export const sharedNow = () => Number(process.hrtime.bigint()) / 1e6;

export function peakResidentBytes(): number {
  // On Linux, maxRSS starts from the parent's size.
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS * 1024;
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1]) * 1024;
}

export function filesIn(folder: string): string[] {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}

/** Counts each file's length or its blocks, whichever is more. Compaction may remove files meanwhile. */
export function diskBytes(folder: string): number {
  const stats = filesIn(folder).map((path) => statSync(path, { throwIfNoEntry: false }));
  return stats.reduce((total, each) => total + (each ? Math.max(each.size, each.blocks * 512) : 0), 0);
}
