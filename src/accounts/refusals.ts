// Why a file of the account is not copied, each with the way round it.
import { type ErrorCode, errorCode, ReaduError, toReaduError } from '../errors.js';
import { MAX_BYTES } from '../records/elements.js';
import type { LeftOut } from './report.js';

/** Leaves one file out. Any other error ends the import. */
export class Refusal extends Error {
  constructor(
    readonly code: ErrorCode,
    reason: string,
  ) {
    super(reason);
  }
}

const BY_DIRECTORY = 'COPY its records to a directory file on the system that wrote it';

export function damaged(fault: string): Refusal {
  return new Refusal(
    'CORRUPT',
    `damaged: ${fault}. Copy it again while nothing writes to it, or repair it with qmfix or fixtool`,
  );
}

export function unseen(variant: string, wayRound = BY_DIRECTORY): Refusal {
  return new Refusal('UNSUPPORTED', `${variant}, which readu cannot read. First ${wayRound}`);
}

export function bigEndian(vendor: string): Refusal {
  const convert = vendor === 'OpenQM' ? 'qmconv' : 'fnuxi';
  return unseen(`a big-endian ${vendor} file`, `convert a copy with ${convert}, or ${BY_DIRECTORY}`);
}

export function overLargest(): Refusal {
  return new Refusal('RECORD_TOO_LARGE', `a record is over ${MAX_BYTES} bytes, the most that readu can hold`);
}

/** For what is thrown while the account is read: a failed system call costs one file, too. */
export function toRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof ReaduError || errorCode(error) === undefined) throw error;
  const { code, reason } = toReaduError(error);
  return new Refusal(code, reason);
}

export function refused(file: string, { code, message }: Refusal): LeftOut {
  return { file, reason: message, code };
}
