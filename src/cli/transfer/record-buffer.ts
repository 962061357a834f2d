// Encodes many records into one buffer. For short fields this is several times as fast as a buffer for each record.
import { MARKS } from '../../records/bytes.js';
import { encodeRecord } from '../../records/dyn-array.js';

const INITIAL_BYTES = 2 ** 20;
/** Beyond this length Node's own encoder is the faster. */
const SHORT_TEXT = 64;
const MOST_BYTES_A_UNIT = 3;
/** Far below any limit on a record's size. */
const SHORT_RECORD = 2 ** 16;
const UNUSUAL = -1;

export class RecordBuffer {
  private bytes = Buffer.allocUnsafe(INITIAL_BYTES);
  private length = 0;

  /** As `encodeRecord`, to which it leaves all that is long, rare or wrong. Gives the record's size. */
  addFields(fields: readonly unknown[], limit: number): number {
    this.makeRoom(SHORT_RECORD);
    const start = this.length;
    const end = this.writeList(fields, 0, start);
    if (end === UNUSUAL) return this.addBytes(encodeRecord(fields, limit));
    this.length = end;
    return end - start;
  }

  addBytes(record: Uint8Array): number {
    this.makeRoom(record.length);
    this.bytes.set(record, this.length);
    this.length += record.length;
    return record.length;
  }

  /** Empties the buffer. What it gives is good until the next record is added. */
  take(): Buffer {
    const records = this.bytes.subarray(0, this.length);
    this.length = 0;
    return records;
  }

  private makeRoom(size: number): void {
    if (this.length + size <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(2 * this.bytes.length, this.length + size));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }

  private writeList(elements: readonly unknown[], level: number, start: number): number {
    const last = this.length + SHORT_RECORD - 1;
    let at = start;
    for (let index = 0; index < elements.length && at !== UNUSUAL; index++) {
      const element = elements[index];
      if (at >= last) return UNUSUAL;
      if (index > 0) this.bytes[at++] = MARKS[level];
      if (typeof element === 'string') {
        at = at + element.length * MOST_BYTES_A_UNIT < last ? writeUtf8(element, this.bytes, at) : UNUSUAL;
      } else {
        at = Array.isArray(element) && level + 1 < MARKS.length ? this.writeList(element, level + 1, at) : UNUSUAL;
      }
    }
    return at;
  }
}

function writeUtf8(text: string, bytes: Buffer, start: number): number {
  if (text.length > SHORT_TEXT) return text.isWellFormed() ? start + bytes.write(text, start) : UNUSUAL;
  let at = start;
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    if (unit < 0x80) {
      bytes[at++] = unit;
    } else if (unit < 0x800) {
      bytes[at++] = 0xc0 | (unit >> 6);
      bytes[at++] = 0x80 | (unit & 0x3f);
    } else if (unit < 0xd800 || unit > 0xdfff) {
      bytes[at++] = 0xe0 | (unit >> 12);
      bytes[at++] = 0x80 | ((unit >> 6) & 0x3f);
      bytes[at++] = 0x80 | (unit & 0x3f);
    } else {
      return UNUSUAL;
    }
  }
  return at;
}
