import { machine } from './machine.js';

export const MARKER_BYTES = 8;
export const MARKER_LEAD = 0xff;

/**
 * The random bytes that start every entry of one append-only file, by which a reader finds the entry after a torn one.
 * Only the first is 0xFF, so two markers never overlap, and none is below 0x80, so no entry's last byte starts one.
 */
export function createMarker(): Buffer {
  const marker = Buffer.from(machine.randomBytes(MARKER_BYTES).map((byte) => 0x80 + (byte % 0x7f)));
  marker[0] = MARKER_LEAD;
  return marker;
}
