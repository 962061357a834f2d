import type { ErrorCode } from '../errors.js';

export interface ImportAccountOptions {
  /** Records and ids that are not UTF-8 are converted from this, such as `'windows-1252'`. */
  encoding?: string | undefined;
  /** Reads and checks everything, and writes nothing. */
  dryRun?: boolean | undefined;
  /** Ends the import. The file or dictionary under way is removed, and those before it stay. */
  signal?: AbortSignal | undefined;
  onProgress?: ((progress: AccountProgress) => void) | undefined;
}

export interface AccountProgress {
  /** `'NAME'` or `'DICT NAME'`. */
  file: string;
  /** A file is checked whole, and then copied, or compared with the one that the database has. */
  stage: 'checking' | 'copying' | 'comparing';
  records: number;
  /** Not known while checking. */
  total: number | undefined;
}

export interface RecordCounts {
  records: number;
  /** How many of them are not UTF-8 in the account. */
  notUtf8: number;
  /** How many of those `encoding` converted. The others are as they were. */
  converted: number;
}

export interface ImportedFile extends RecordCounts {
  /** `'NAME'` or `'DICT NAME'`. */
  file: string;
  /** Such as `'OpenQM dynamic'`. */
  format: string;
  /** `'checked'` in a dry run, and `'present'` if the database had the very same records already. */
  status: 'copied' | 'checked' | 'present';
  notes: string[];
}

export interface LeftOut {
  file: string;
  /** Where only a record of the file is left out. Bytes that are not text are shown as `\xE9`. */
  id?: string;
  /** The path that the VOC gives, where that is the trouble. */
  path?: string;
  reason: string;
  /** Absent where the folder has nothing to copy, as for a VOC item that points elsewhere. */
  code?: ErrorCode;
}

export interface AccountReport {
  /** Whether nothing in `leftOut` has a `code`. */
  complete: boolean;
  files: ImportedFile[];
  leftOut: LeftOut[];
}
