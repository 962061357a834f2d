import { BATCH_BYTES, BATCH_RECORDS } from '../scan.js';
import { BlockFile } from './block-file.js';

/** How a batch of rows becomes bytes, and back. */
export interface Packer<Row, Unpacked = Row> {
  /** Takes a row into the batch, and gives about its size. */
  add(row: Row): number;
  /** Ends the batch. */
  pack(): Uint8Array;
  unpack(block: Buffer): Unpacked[];
}

/** Rows kept in a temporary file between two passes. */
export class Spool<Row, Unpacked = Row> implements Disposable {
  count = 0;
  private readonly file = new BlockFile();
  private pendingCount = 0;
  private pendingSize = 0;

  constructor(private readonly packer: Packer<Row, Unpacked>) {}

  add(row: Row): void {
    this.pendingSize += this.packer.add(row);
    this.count++;
    if (++this.pendingCount === BATCH_RECORDS || this.pendingSize >= BATCH_BYTES) this.flush();
  }

  *batches(): Generator<Unpacked[]> {
    this.flush();
    for (const block of this.file.blocks()) yield this.packer.unpack(block);
  }

  [Symbol.dispose](): void {
    this.file[Symbol.dispose]();
  }

  private flush(): void {
    if (this.pendingCount > 0) this.file.append(this.packer.pack());
    this.pendingCount = 0;
    this.pendingSize = 0;
  }
}

export function createJsonSpool<Row>(): Spool<Row> {
  return new Spool(new JsonPacker<Row>());
}

class JsonPacker<Row> implements Packer<Row> {
  private readonly texts: string[] = [];

  add(row: Row): number {
    const text = JSON.stringify(row);
    this.texts.push(text);
    return text.length;
  }

  pack(): Uint8Array {
    return Buffer.from(`[${this.texts.splice(0).join(',')}]`);
  }

  unpack(block: Buffer): Row[] {
    return JSON.parse(block.toString()) as Row[];
  }
}
