// Statements and answers as plain data. In their text, ^ ] and \ stand for the attribute, value and subvalue marks.

export type FileName = 'F' | 'G';
export type Mode = 'shared' | 'exclusive';

export type ReadOp = `${'read' | 'readv' | 'matread'}${'' | 'l' | 'u'}`;
export type WriteOp = `${'write' | 'writev' | 'matwrite' | 'delete'}${'' | 'u'}`;
export type LockOp = 'recordlockl' | 'recordlocku' | 'recordlocked' | 'filelock' | 'fileunlock';
export type ReleaseOp = 'release' | 'releaseFile' | 'releaseAll' | 'reopen';
/** WRITE and DELETE with `ifVersion`. */
export type ConditionalOp = 'writeif' | 'deleteif';
/** An `update` whose callback gives a record, KEEP or REMOVE. The last two answer with what the callback was given. */
export type UpdateOp = 'update' | 'updatekeep' | 'updateremove';
/** The statement after the dot, on `db.file`: it has a lock owner of its own, and is no part of the session's transaction. */
export type SharedOp = `shared.${'read' | 'write' | 'writev' | 'delete' | ConditionalOp | UpdateOp}`;
export type Op =
  ReadOp | WriteOp | ConditionalOp | LockOp | ReleaseOp | UpdateOp | SharedOp | 'begin' | 'commit' | 'rollback';

/** Every statement has every member, and ignores those that it has no use for. */
export interface Statement {
  readonly op: Op;
  readonly file: FileName;
  /** Which of the session's two file variables on that file. It is 1 only with the capability `handles`. */
  readonly handle: 0 | 1;
  readonly id: string;
  /** The field of a V form, the size of a MATREAD, or how many calls of `update` to start at once. */
  readonly field: number;
  /** What to write, or what `update` adds to the end of the record. With none, its callback throws. */
  readonly data: string;
  /** False is a LOCKED clause, true waits, and a number waits for that many milliseconds. */
  readonly wait: boolean | number;
  /** Only for `writeif` and `deleteif`: the record whose version is asked for, or null for a missing one. */
  readonly expected?: string | null;
}

export type Answer =
  | { readonly status: 'ok' }
  | { readonly status: 'found'; readonly data: string | readonly string[] }
  | { readonly status: 'missing'; readonly code?: number }
  | { readonly status: 'locked'; readonly port: number }
  | { readonly status: 'state'; readonly state: number; readonly port?: number }
  | { readonly status: 'error'; readonly code: string; readonly message?: string };

export const OK: Answer = { status: 'ok' };

export function statement(op: Op, parts?: Partial<Statement>): Statement {
  return { file: 'F', handle: 0, id: 'A', field: 1, data: '', wait: false, ...parts, op };
}

/** The lock that a statement asks for. */
export function modeOf(op: string): Mode | undefined {
  if (/^(read|readv|matread|recordlock)l$/.test(op)) return 'shared';
  return /^((read|readv|matread|recordlock)u|filelock|update(keep|remove)?)$/.test(op) ? 'exclusive' : undefined;
}

export function isRead(op: string): op is ReadOp {
  return /^(read|matread)/.test(op);
}

export function isWrite(op: string): op is WriteOp | ConditionalOp {
  return /^(write|matwrite|delete)/.test(op);
}

export function keepsLock(op: WriteOp | ConditionalOp): boolean {
  return op.endsWith('u');
}

/** The statement that a call on `db.file` makes, or undefined if it is a session's. */
export function sharedPart(op: string): Op | undefined {
  return op.startsWith('shared.') ? (op.slice('shared.'.length) as Op) : undefined;
}

/** Whether `actual` is `expected`. A store need not give the code of a missing record. */
export function matches(expected: Answer, actual: Answer): boolean {
  return Object.entries(expected).every(([name, value]) => {
    const given = (actual as Record<string, unknown>)[name];
    if (name === 'code' && actual.status === 'missing' && given === undefined) return true;
    return JSON.stringify(given) === JSON.stringify(value);
  });
}
