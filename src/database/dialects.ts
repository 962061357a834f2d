/** Where jBASE and OpenQM disagree. */
export interface Dialect {
  readonly missingCode: number;
  /** Closing a handle releases the session's locks on that file through any handle, not only through this one. */
  readonly closeReleasesWholeFile: boolean;
  /** READL by the holder of the update lock turns it into a read lock. */
  readonly readlDowngrades: boolean;
  /** An unlocked write waits while another session has the file lock. */
  readonly writesAwaitFileLock: boolean;
}

export const DIALECTS: Readonly<Record<'jbase' | 'qm', Dialect>> = {
  jbase: { missingCode: 128, closeReleasesWholeFile: true, readlDowngrades: false, writesAwaitFileLock: true },
  qm: { missingCode: 3006, closeReleasesWholeFile: false, readlDowngrades: true, writesAwaitFileLock: false },
};
