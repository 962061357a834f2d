// The messages of a round trip, laid out as in "Message Formats" of PostgreSQL's manual. They go into one buffer,
// because the driver would make a buffer for each and pass each through the stream.

/** SQL with its parameters as `$1` and so on. With an ASCII name, the server plans it once for each connection. */
export interface Statement {
  readonly name?: string;
  readonly text: string;
}

/** Undefined is SQL's null. */
export type Value = string | number | bigint | boolean | Uint8Array | undefined;

const TEXT_FORMAT = 0;
const BINARY_FORMAT = 1;
const NULL_LENGTH = -1;
/** Enough for a locked read, or the write of a small record. */
const FIRST_BYTES = 512;

export class Messages {
  private bytes = Buffer.allocUnsafe(FIRST_BYTES);
  private end = 0;
  /** Where the length of the last message goes. */
  private lengthAt = 0;

  /** Parses a statement, and asks for its columns. */
  prepare({ name = '', text }: Statement): void {
    // An earlier try may have been cancelled between the next two steps.
    this.begin('C').ascii(`S${name}\0`).finish();
    this.begin('P').ascii(`${name}\0`).copy(Buffer.from(text)).ascii('\0').int16(0).finish();
    this.begin('D').ascii(`S${name}\0`).finish();
  }

  /** Binds a prepared statement to the unnamed portal, and executes it for all its rows, as text. */
  run({ name = '' }: Statement, values: readonly Value[]): void {
    this.begin('B').ascii('\0').ascii(name).ascii('\0').int16(values.length);
    for (const value of values) this.int16(typeof value === 'object' ? BINARY_FORMAT : TEXT_FORMAT);
    this.int16(values.length);
    for (const value of values) this.parameter(value);
    this.int16(0).finish();
    this.begin('E').ascii('\0').int32(0).finish();
  }

  /** Ends the transaction, and gives all the messages. */
  sync(): Buffer {
    this.begin('S').finish();
    return this.bytes.subarray(0, this.end);
  }

  private parameter(value: Value): this {
    if (value === undefined) return this.int32(NULL_LENGTH);
    if (typeof value === 'string') return this.parameter(Buffer.from(value));
    if (typeof value === 'object') return this.int32(value.length).copy(value);
    const text = String(value);
    return this.int32(text.length).ascii(text);
  }

  private begin(type: string): this {
    this.lengthAt = this.ascii(type).end;
    return this.int32(0);
  }

  private finish(): void {
    this.bytes.writeInt32BE(this.end - this.lengthAt, this.lengthAt);
  }

  private int16(value: number): this {
    this.end = this.roomFor(2).writeInt16BE(value, this.end);
    return this;
  }

  private int32(value: number): this {
    this.end = this.roomFor(4).writeInt32BE(value, this.end);
    return this;
  }

  private ascii(text: string): this {
    const bytes = this.roomFor(text.length);
    for (let at = 0; at < text.length; at++) bytes[this.end++] = text.charCodeAt(at);
    return this;
  }

  private copy(source: Uint8Array): this {
    this.roomFor(source.length).set(source, this.end);
    this.end += source.length;
    return this;
  }

  private roomFor(length: number): Buffer {
    if (this.end + length > this.bytes.length) this.grow(this.end + length);
    return this.bytes;
  }

  /** With room for the arrays that follow a large transaction's bytes, which would else be copied once for each. */
  private grow(needed: number): void {
    const larger = Buffer.allocUnsafe(needed + Math.ceil(needed / 4));
    this.bytes.copy(larger, 0, 0, this.end);
    this.bytes = larger;
  }
}
