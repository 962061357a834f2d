// How other systems' hashed files are known: by the names of their parts, and by their first bytes.

export const OPENQM_GROUPS_MAGIC = 0x209a;
export const OPENQM_OVERFLOW_MAGIC = 0x209b;
export const UNIVERSE_MAGIC = 0xacef;
/** Enough for {@link signatureOf}. */
export const SIGNATURE_BYTES = 4;

export type Vendor = 'OpenQM' | 'UniVerse' | 'UniData';

export interface HashedFolder {
  readonly vendor: Vendor;
  readonly groups: string;
  readonly overflow: string;
}

/** The dynamic files, each of which is a folder with two parts. */
export const HASHED_FOLDERS: readonly HashedFolder[] = [
  { vendor: 'OpenQM', groups: '~0', overflow: '~1' },
  { vendor: 'OpenQM', groups: '%0', overflow: '%1' },
  { vendor: 'UniVerse', groups: 'DATA.30', overflow: 'OVER.30' },
  { vendor: 'UniData', groups: 'dat001', overflow: 'over001' },
];

/** What the start of a file says about the system that keeps its groups there. */
export function signatureOf(head: Buffer): { vendor: Vendor; isBigEndian: boolean } | undefined {
  if (head.length < SIGNATURE_BYTES) return undefined;
  if (head.readUInt16LE(2) === UNIVERSE_MAGIC) return { vendor: 'UniVerse', isBigEndian: false };
  if (head.readUInt16BE(0) === UNIVERSE_MAGIC) return { vendor: 'UniVerse', isBigEndian: true };
  if (head.readUInt16LE(0) === OPENQM_GROUPS_MAGIC) return { vendor: 'OpenQM', isBigEndian: false };
  if (head.readUInt16BE(0) === OPENQM_GROUPS_MAGIC) return { vendor: 'OpenQM', isBigEndian: true };
  return undefined;
}
