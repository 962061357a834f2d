import type pg from 'pg';
import { explain } from './failures.js';
import { Messages, type Statement, type Value } from './messages.js';

export type { Statement, Value };

export type Call = readonly [Statement, (readonly Value[])?];

/** A row as the server sends it: each column is text or null. */
export type Row = Record<string, string>;

interface Wire extends pg.Connection {
  query(text: string): void;
}

/** One round trip: statements that run in turn as one transaction, each with a snapshot of its own. */
export class Exchange {
  /** What the server answered in place of the remaining results. */
  error: Error | undefined;
  /** Whether it committed without waiting for the synchronous standbys. */
  isUnreplicated = false;
  private readonly results: Row[][] = [[]];
  /** The columns of the statement that is being answered, if it has no name. */
  private unnamedColumns: string[] = [];

  /** `prepared` has the columns of each statement that the connection has prepared. */
  constructor(
    private readonly calls: readonly Call[],
    private readonly prepared: Map<string, string[]>,
    private readonly resolve: (results: Row[][]) => void,
    readonly reject: (error: Error) => void,
  ) {}

  send(wire: pg.Connection): void {
    const first = this.calls[0];
    // Only in this form may the text hold several statements.
    if (!first[0].name && !first[1]) {
      (wire as Wire).query(first[0].text);
      return;
    }
    const messages = new Messages();
    for (const call of this.calls) {
      const statement = call[0];
      if (!this.prepared.has(statement.name ?? '')) messages.prepare(statement);
      messages.run(statement, call[1] ?? []);
    }
    if (wire.stream.writable) wire.stream.write(messages.sync());
  }

  private get currentName(): string | undefined {
    return this.calls[this.results.length - 1]?.[0].name;
  }

  noteColumns(fields: readonly { name: string }[]): void {
    this.unnamedColumns = fields.map((field) => field.name);
    if (this.currentName) this.prepared.set(this.currentName, this.unnamedColumns);
  }

  noteRow(fields: readonly string[]): void {
    const columns = this.prepared.get(this.currentName ?? '') ?? this.unnamedColumns;
    const row: Row = {};
    for (let index = 0; index < columns.length; index++) row[columns[index]] = fields[index];
    this.results[this.results.length - 1].push(row);
  }

  noteEndOfStatement(): void {
    this.results.push([]);
  }

  get isAnswered(): boolean {
    return this.results.length > 1 || this.results[0].length > 0;
  }

  settle(): void {
    if (this.error) this.reject(explain(this.error, ['IO_ERROR', 'PostgreSQL failed']));
    else this.resolve(this.results);
  }
}

/** Arrays as parameters. */
export const toArray = (numbers: readonly (bigint | number)[]): string => `{${numbers.join()}}`;
export const toTextArray = (texts: readonly (string | undefined)[]): string =>
  `{${texts.map((text) => (text === undefined ? 'null' : `"${text.replace(/["\\]/g, '\\$&')}"`)).join()}}`;
export const toBytesArray = (texts: readonly string[]): string =>
  toTextArray(texts.map((text) => `\\x${Buffer.from(text).toString('hex')}`));
/** Each has a character for each byte. */
export const toKeysArray = (keys: readonly string[]): string =>
  toTextArray(keys.map((key) => `\\x${Buffer.from(key, 'latin1').toString('hex')}`));

/** Columns as values. */
export const isTrue = (column: string | null): boolean => column === 't';
export const toBytes = (column: string): Buffer => Buffer.from(column.slice('\\x'.length), 'hex');
export const toText = (column: string): string => toBytes(column).toString();

export interface Queryable {
  query(statement: Statement, values?: readonly Value[]): Promise<Row[]>;
}
