// What must have happened in some of the seeds, or passing them would say little.
import { FAULTS, STATEMENTS } from './plan.mjs';

export const EXPECTED = [
  ...[...Object.keys(FAULTS), 'torn write', 'preemption'].map((kind) => `fault: ${kind}`),
  ...Object.keys(STATEMENTS).map((statement) => `statement: ${statement}`),
  'outcome: a lock was busy',
  'outcome: a write was acknowledged',
  'outcome: a write was refused after a lapsed lease',
  'outcome: a write was refused after db.unlock',
  'outcome: a WRITEV was made again',
  'outcome: a power cut damaged the log',
  "outcome: a power cut took a write under 'os'",
  'outcome: a live process was expelled',
  'outcome: a segment of the log was deleted',
  'outcome: a retained hold was marked',
];

/** Counts what only the system calls show. */
export function countCall(kernel, { process }, call, path) {
  if (call === 'write' && path.endsWith('/locks/idle')) kernel.count('outcome: a retained hold was marked');
  if (call !== 'unlink' || !kernel.files.find(path)) return;
  if (path.endsWith('.log')) kernel.count('outcome: a segment of the log was deleted');
  if (!path.endsWith('.member')) return;
  const { author } = kernel.files.find(path);
  if (author !== process && !author.dead) kernel.count('outcome: a live process was expelled');
}
