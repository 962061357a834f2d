// The little that the drivers use of each peer, so that the type checker needs neither installed.
declare module 'lmdb' {
  export interface Options {
    path: string;
    noSubdir: boolean;
    encoding: 'binary';
    noMemInit: boolean;
    mapSize: number;
    maxReaders: number;
    noSync: boolean;
    overlappingSync: boolean;
    useWritemap: boolean;
  }

  /** A missing record would give undefined, but the benchmark asks for none. */
  export interface Database {
    getBinary(id: string): Buffer;
    getBinaryFast(id: string): Buffer;
    putSync(id: string, record: Buffer): void;
    transaction(body: () => unknown): Promise<unknown>;
    transactionSync<Result>(body: () => Result): Result;
    resetReadTxn(): void;
    close(): Promise<void>;
  }

  export function open(options: Options): Database;
}

declare module 'better-sqlite3' {
  type Value = string | number;

  interface Statement<Row> {
    run(...values: Value[]): unknown;
    get(...values: Value[]): Row;
    all(...values: Value[]): Row[];
    iterate(...values: Value[]): Iterable<Row>;
    pluck(): this;
    raw(): this;
  }

  export default class Database {
    constructor(path: string, options?: { timeout: number });
    pragma(text: string): unknown;
    exec(sql: string): this;
    prepare<Row = never>(sql: string): Statement<Row>;
    transaction(body: () => void): () => void;
    close(): this;
  }
}
