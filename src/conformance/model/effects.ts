// What each statement does once nothing blocks it.
import { type Answer, isRead, isWrite, keepsLock, type Mode, modeOf, OK, type Statement } from '../statements.js';
import { type Config, type Hold, holdOf, keyOf, ownHold, type Request, type State, targetOf } from './state.js';

const MISSING_CODES = { jbase: 128, qm: 3006 };
const CONFLICT: Answer = { status: 'error', code: 'CONFLICT' };

/** Changes `state`, and gives the right answers. */
export function perform(config: Config, state: State, request: Request): Answer[] {
  const { port, statement } = request;
  const { op, file, handle } = statement;
  const mode = modeOf(op);
  if (mode) take(config, state, request, mode);
  if (isRead(op)) return [read(config, state, request)];
  if (isWrite(op)) return [write(config, state, request, keepsLock(op))];
  if (op === 'update') return [update(config, state, request)];
  if (op === 'updatekeep' || op === 'updateremove') return [updateByVerdict(config, state, request)];
  if (op === 'recordlocked') return lockStates(state, request);

  if (op === 'release' || op === 'fileunlock') release(state, port, (hold) => hold === ownHold(state, request));
  if (op === 'releaseFile') release(state, port, (hold) => hold.file === file);
  if (op === 'releaseAll') release(state, port, () => true);
  if (op === 'reopen') {
    release(state, port, (hold) => hold.file === file && (config.dialect === 'jbase' || hold.handle === handle));
    for (const hold of state.holds) {
      if (hold.port === port && hold.file === file && hold.handle === handle) hold.handle = undefined;
    }
  }
  if (op === 'begin') state.transactions[port] = [];
  if (op === 'commit' && !meetsConditions(state, port)) {
    endTransaction(state, port, 'rollback');
    return [CONFLICT];
  }
  if (op === 'commit' || op === 'rollback') endTransaction(state, port, op);
  return [OK];
}

function take(config: Config, state: State, request: Request, mode: Mode): void {
  const { port, statement } = request;
  const inTransaction = state.transactions[port] && true;
  const held = ownHold(state, request);
  if (!held) {
    const { file, handle } = statement;
    state.holds.push({ port, file, id: targetOf(statement), handle, mode, taken: inTransaction });
    return;
  }
  if (mode === 'exclusive' || (config.dialect === 'qm' && !inTransaction)) held.mode = mode;
  if (held.fate === 'released') {
    held.taken = true;
    held.handle = statement.handle;
  }
  held.fate = undefined;
}

/** A transaction holds its locks to the end. */
function release(state: State, port: number, chosen: (hold: Hold) => boolean, fate: Hold['fate'] = 'released'): void {
  const holds = state.holds.filter((hold) => hold.port === port && chosen(hold));
  if (state.transactions[port]) for (const hold of holds) hold.fate = fate;
  else if (fate !== 'kept') state.holds = state.holds.filter((hold) => !holds.includes(hold));
}

export function recordSeenBy(state: State, { port, statement }: Request): string | undefined {
  const key = keyOf(statement);
  return (state.transactions[port] ?? []).filter((each) => keyOf(each) === key).reduce(written, state.records[key]);
}

function read(config: Config, state: State, request: Request): Answer {
  const { op, field } = request.statement;
  const record = recordSeenBy(state, request);
  if (record === undefined) return { status: 'missing', code: MISSING_CODES[config.dialect] };
  const fields = record.split('^');
  if (op.startsWith('readv')) return { status: 'found', data: fields[field - 1] ?? '' };
  if (op.startsWith('read')) return { status: 'found', data: record };
  const leading = Array.from({ length: field - 1 }, (_, index) => fields[index] ?? '');
  return { status: 'found', data: [...leading, fields.slice(field - 1).join('^')] };
}

function written(record: string | undefined, { op, field, data }: Statement): string | undefined {
  if (op.startsWith('delete')) return undefined;
  if (op.startsWith('matwrite')) return data.replace(/\^+$/, '');
  if (!op.startsWith('writev')) return data;
  const fields = (record ?? '').split('^');
  while (fields.length < field) fields.push('');
  return fields.with(field - 1, data).join('^');
}

function write(config: Config, state: State, request: Request, keep: boolean): Answer {
  const { port, statement } = request;
  const held = ownHold(state, request);
  if (config.mustLock && held?.mode !== 'exclusive' && !holdOf(state, port, statement.file, null)) {
    return { status: 'error', code: 'LOCK_REQUIRED' };
  }
  if (!isAsExpected(recordSeenBy(state, request), statement)) return CONFLICT;
  const buffered = state.transactions[port];
  if (buffered) state.transactions[port] = [...buffered, statement];
  else store(state, statement);
  release(state, port, (hold) => hold === held, keep ? 'kept' : 'written');
  return OK;
}

function isAsExpected(record: string | undefined, { expected }: Statement): boolean {
  return expected === undefined || expected === (record ?? null);
}

/** A commit checks each `ifVersion` again, since an unlocked write may have come between. */
function meetsConditions(state: State, port: number): boolean {
  const replay = { ...state, records: { ...state.records } };
  for (const statement of state.transactions[port] ?? []) {
    if (!isAsExpected(replay.records[keyOf(statement)], statement)) return false;
    store(replay, statement);
  }
  return true;
}

function updateByVerdict(config: Config, state: State, request: Request): Answer {
  const { port, statement } = request;
  const given = read(config, state, { port, statement: { ...statement, op: 'read' } });
  if (statement.op === 'updatekeep') release(state, port, (hold) => hold === ownHold(state, request));
  else write(config, state, { port, statement: { ...statement, op: 'delete' } }, false);
  return given;
}

function store(state: State, statement: Statement): void {
  state.records[keyOf(statement)] = written(state.records[keyOf(statement)], statement);
}

function update(config: Config, state: State, request: Request): Answer {
  const { port, statement } = request;
  if (statement.data === '') {
    release(state, port, (hold) => hold === ownHold(state, request));
    return { status: 'error', code: 'THROWN' };
  }
  const data = (recordSeenBy(state, request) ?? '') + statement.data;
  return write(config, state, { port, statement: { ...statement, op: 'write', data } }, false);
}

export function endTransaction(state: State, port: number, how: 'commit' | 'rollback'): void {
  if (how === 'commit') for (const statement of state.transactions[port] ?? []) store(state, statement);
  delete state.transactions[port];
  release(state, port, ({ taken, fate }) => {
    if (how === 'rollback') return taken || fate === 'released';
    return fate ? fate !== 'kept' : Boolean(taken);
  });
  for (const hold of state.holds) if (hold.port === port) hold.taken = hold.fate = undefined;
}

function lockStates(state: State, { port, statement }: Request): Answer[] {
  const level = (hold: Hold): number => (hold.id === null ? 3 : hold.mode === 'exclusive' ? 2 : 1);
  const holds = state.holds.filter(({ file, id }) => file === statement.file && (id === null || id === statement.id));
  const own = holds.filter((hold) => hold.port === port);
  if (own.length > 0 || holds.length === 0) return [{ status: 'state', state: Math.max(0, ...own.map(level)) }];
  const highest = Math.max(...holds.map(level));
  return holds
    .filter((hold) => level(hold) === highest)
    .map(({ port }) => ({ status: 'state', state: -highest, port }));
}
