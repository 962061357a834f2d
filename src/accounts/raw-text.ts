// Names on a disk and in a VOC need not be UTF-8, so they are kept as their bytes until they are shown or stored.
import { isUtf8 } from 'node:buffer';

/** A string with one character for each byte. */
export type RawText = string;

export const bytesOfRaw = (raw: RawText): Buffer => Buffer.from(raw, 'latin1');
export const rawOfText = (text: string): RawText => Buffer.from(text).toString('latin1');

/** For a message or a report. */
export function shownRaw(raw: RawText): string {
  const bytes = bytesOfRaw(raw);
  if (isUtf8(bytes)) return bytes.toString();
  return raw.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}
