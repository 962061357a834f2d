// Rows that have passed the checks. Checking encodes them, so they are kept as bytes and are not encoded again.
import { toId } from '../../records/ids.js';
import { encodeJson } from '../../records/json.js';
import { badLine, messageOf } from '../failure.js';
import { RecordBuffer } from './record-buffer.js';
import { MAX_RECORD_BYTES, type Row } from './rows.js';
import { type Packer, Spool } from './spool.js';

/** The columns that have a value: so many from the first on, or those listed. */
type Filled = number | number[];

export interface CheckedRow {
  line: number;
  id: string;
  /** A record with a field for each column, or a collection's JSON. */
  content: Uint8Array;
  filled: Filled;
}

/** Its `add` throws for whatever any file would refuse in a write. */
export type CheckedRows = Spool<Row, CheckedRow>;

export function createCheckedRows(forCollection: boolean): CheckedRows {
  return new Spool(new RowPacker(forCollection));
}

/** The ids are one string, since no id has a NUL and JSON.parse is slow over many short strings. */
type Summary = [lines: number[], ids: string, sizes: number[], filled: Filled[]];

const LENGTH_BYTES = 4;

/** A block is the length of the summary, the summary as JSON, and the contents. */
class RowPacker implements Packer<Row, CheckedRow> {
  private readonly lines: number[] = [];
  private readonly ids: string[] = [];
  private readonly sizes: number[] = [];
  private readonly filled: Filled[] = [];
  private readonly contents = new RecordBuffer();

  constructor(private readonly forCollection: boolean) {}

  add(row: Row): number {
    const [line, id, values] = row;
    try {
      this.ids.push(toId(id));
      const size = this.addContent(values);
      this.sizes.push(size);
      this.lines.push(line);
      return size;
    } catch (error) {
      throw badLine(line, messageOf(error));
    }
  }

  pack(): Uint8Array {
    const { lines, ids, sizes, filled } = this;
    const summary: Summary = [lines.splice(0), ids.splice(0).join('\0'), sizes.splice(0), filled.splice(0)];
    const json = Buffer.from(JSON.stringify(summary));
    const length = Buffer.allocUnsafe(LENGTH_BYTES);
    length.writeUInt32LE(json.length);
    return Buffer.concat([length, json, this.contents.take()]);
  }

  unpack(block: Buffer): CheckedRow[] {
    let end = LENGTH_BYTES + block.readUInt32LE();
    const [lines, ids, sizes, filled] = JSON.parse(block.toString('utf8', LENGTH_BYTES, end)) as Summary;
    return ids.split('\0').map((id, at) => {
      const start = end;
      end += sizes[at];
      return { line: lines[at], id, content: block.subarray(start, end), filled: filled[at] };
    });
  }

  private addContent(values: readonly unknown[]): number {
    if (!values.includes(null)) {
      this.filled.push(values.length);
      if (this.forCollection) return this.contents.addBytes(encodeJson(values[0], MAX_RECORD_BYTES));
      return this.contents.addFields(values, MAX_RECORD_BYTES);
    }
    const filled = [...values.keys()].filter((column) => values[column] !== null);
    const fields = values.slice(0, (filled.at(-1) ?? -1) + 1).map((value) => value ?? '');
    this.filled.push(filled.length === fields.length ? fields.length : filled);
    return this.contents.addFields(fields, MAX_RECORD_BYTES);
  }
}
