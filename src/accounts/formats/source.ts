import type { ErrorCode } from '../../errors.js';
import type { RawText } from '../raw-text.js';

export interface SourceRecord {
  readonly id: RawText;
  readonly bytes: Uint8Array;
  /** It is no text, so its line ends and its encoding are left alone. */
  readonly isBinary?: boolean;
}

/** Something in a directory file that cannot be read as a record. With a `code`, its own system would read it. */
export interface Stray {
  readonly id: RawText;
  readonly reason: string;
  readonly code?: ErrorCode;
}

/** A file of the account. */
export interface Source {
  readonly format: string;
  /** A block's worth at a time, which may be nothing, so that no step takes long. Throws a `Refusal`. */
  read(): Iterable<readonly (SourceRecord | Stray)[]>;
}
