import { clearTimeout, setTimeout } from 'node:timers';
import {
  type Change,
  type EngineFile,
  type Granted,
  type Locked,
  type LockMode,
  type LockRequest,
  type LockState,
  WHOLE_FILE,
} from '../engine/engine.js';
import { closedError, describeValue, ReaduError, toReaduError } from '../errors.js';
import { NO_BYTES } from '../records/bytes.js';
import { DynArray, encodeValue } from '../records/dyn-array.js';
import type { Encoding } from '../records/encodings.js';
import { toId } from '../records/ids.js';
import { fromMatrix, toMatrix } from '../records/matrix.js';
import { replaceAt } from '../records/positions.js';
import { nextTurn, turnIsDue } from './fairness.js';
import { fieldValue, toField, toMatrixSize, toWritableField } from './fields.js';
import type { HeldLock } from './ledger.js';
import {
  checkOptions,
  ENCODING_RULES,
  type EncodingOptions,
  LOCK_RULES,
  type LockOptions,
  SELECT_RULES,
  type SelectOptions,
} from './options.js';
import type { RecordCodec } from './record-codec.js';
import type { Ok } from './results.js';
import type { SessionState } from './session-state.js';
import { UpdateQueue } from './update-queue.js';

/** What a read gives or a write takes: the whole record, one field, or a matrix of fields. */
export type Form = 'record' | 'value' | 'fields';

const PLAIN_READ: LockRequest = { willRead: true };
const NO_OPTIONS: LockOptions = {};

/**
 * How long an `update` callback may run before its lock counts towards a deadlock. It is counted in ticks, so that time
 * in which the thread was blocked or stopped, and the callback had no chance to finish, is one tick at most.
 */
const TRANSIENT_TICKS = 5;
const TICK_MS = 100;

/** Runs the statements of one file handle. `File` gives them their names and types. */
export class Statements {
  closed = false;

  constructor(
    private readonly session: SessionState,
    private readonly file: EngineFile,
    private readonly codec: RecordCodec,
  ) {}

  /** `argument` is the field for the form 'value', and the size for 'fields'. */
  async read(
    rawId: unknown,
    mode: LockMode | undefined,
    form: Form,
    argument: unknown,
    options: LockOptions | undefined,
  ): Promise<object> {
    const { session, file } = this;
    let id: string | undefined;
    let grant: Granted | undefined;
    let earlier: HeldLock | undefined;
    let before: LockMode | undefined;
    try {
      id = this.checkId(rawId);
      checkOptions(options, mode ? LOCK_RULES : ENCODING_RULES);
      const encoding = this.codec.encoding(options?.encoding);
      if (form !== 'record') this.codec.requireFields();
      const number = form === 'record' ? 0 : form === 'value' ? toField(argument) : toMatrixSize(argument);
      if (mode) {
        const transaction = session.activeTransaction;
        while (session.writesUnder(file, id)) await this.awaitOwnWrites(id);
        earlier = session.ledger.find(file, id);
        before = earlier?.mode;
        let answer = session.lock(file, id, mode, options ? toRequest(options, false) : PLAIN_READ);
        if (answer instanceof Promise) answer = await answer;
        if (answer.status === 'locked') return await refusal(answer);
        grant = answer;
        this.checkOpen();
        transaction?.checkNotRolledBack();
      }
      let stored = session.get(file, id, grant);
      if (stored instanceof Promise) stored = await stored;
      const result = this.present(id, stored && this.codec.decode(stored, encoding), form, number);
      // Not under a new lock, which others would then wait longer for.
      if ((!mode || before) && turnIsDue()) await nextTurn();
      return result;
    } catch (error) {
      if (grant && id) await session.restore(file, id, earlier, before);
      throw toReaduError(error, file.name, id);
    }
  }

  private present(id: string, record: object | undefined, form: Form, number: number): object {
    const { settings, dialect } = this.session;
    if (record && form === 'record') return { status: 'found', record };
    const head = record ? { status: 'found' } : { status: 'missing', code: dialect.missingCode };
    if (!record && settings.pickRead) return head;
    if (form === 'record') return { ...head, record: this.codec.empty() };
    const fields = record as DynArray | undefined;
    if (form === 'fields') return { ...head, fields: toMatrix(fields ? DynArray.bytesOf(fields) : NO_BYTES, number) };
    const value = fieldValue(fields, id, number, settings.readv0);
    return record ? { status: 'found', value } : { ...head, value };
  }

  /** With no form, deletes. */
  async write(
    rawId: unknown,
    keepLock: boolean,
    form: Form | undefined,
    data: unknown,
    field: unknown,
    options: EncodingOptions | undefined,
  ): Promise<void> {
    let id: string | undefined;
    try {
      id = this.checkId(rawId);
      checkOptions(options, ENCODING_RULES);
      const content = form && this.toContent(form, data, field, this.codec.encoding(options?.encoding));
      const written = this.session.write({ file: this.file, id, content }, keepLock);
      if (written) await written;
      if (turnIsDue()) await nextTurn();
    } catch (error) {
      throw toReaduError(error, this.file.name, id);
    }
  }

  private toContent(form: Form, data: unknown, field: unknown, encoding: Encoding | undefined): Change['content'] {
    const { codec } = this;
    if (form === 'record') return codec.encode(data, encoding);
    codec.requireFields();
    if (form === 'fields') return codec.encode(fromMatrix(data, codec.limit), encoding);
    const position = [toWritableField(field)];
    const value = encodeValue(data, 1, codec.limit);
    const edit = (stored: Uint8Array | undefined): Uint8Array => {
      const marked = stored ? codec.toMarked(stored, encoding) : NO_BYTES;
      return codec.fromMarked(replaceAt(marked, position, value, codec.limit), encoding);
    };
    // A transaction runs the edit only at its end, and a value that can never be stored should fail here.
    if (this.session.activeTransaction) edit(undefined);
    return edit;
  }

  /** RECORDLOCKL and RECORDLOCKU or, with `wholeFile`, FILELOCK. */
  async lock(
    rawId: unknown,
    wholeFile: boolean,
    mode: LockMode,
    options: LockOptions | undefined,
  ): Promise<Ok | Locked> {
    const { session, file } = this;
    const transaction = session.activeTransaction;
    let id = WHOLE_FILE;
    try {
      if (wholeFile) this.checkOpen();
      else id = this.checkId(rawId);
      checkOptions(options, LOCK_RULES);
      while (session.writesUnder(file, id)) await this.awaitOwnWrites(id);
      const earlier = session.ledger.find(file, id);
      const before = earlier?.mode;
      let answer = session.lock(file, id, mode, options ?? NO_OPTIONS);
      if (answer instanceof Promise) answer = await answer;
      if (answer.status === 'locked') return await refusal(answer);
      if (this.closed || transaction?.rolledBack) await session.restore(file, id, earlier, before);
      this.checkOpen();
      transaction?.checkNotRolledBack();
      return { status: 'ok' };
    } catch (error) {
      throw toReaduError(error, file.name, id);
    }
  }

  private async awaitOwnWrites(id: string): Promise<void> {
    await Promise.allSettled(this.session.writesUnder(this.file, id) ?? []);
    this.checkOpen();
  }

  /** With `wholeFile`, FILEUNLOCK. */
  async release(rawId: unknown, wholeFile: boolean): Promise<void> {
    try {
      this.checkOpen();
      const held = this.session.ledger.find(this.file, wholeFile ? WHOLE_FILE : toId(rawId));
      const released = held && this.session.release([held]);
      if (released) await released;
      if (turnIsDue()) await nextTurn();
    } catch (error) {
      throw toReaduError(error, this.file.name);
    }
  }

  releaseAll(): Promise<void> {
    return this.run(() => this.session.releaseAfterCommits(() => this.session.ledger.inFile(this.file)));
  }

  lockState(rawId: unknown): Promise<LockState> {
    return this.run(() => this.session.engine.lockState(this.file, toId(rawId)));
  }

  clear(): Promise<void> {
    return this.run(() => this.session.clear(this.file));
  }

  async *select(options: SelectOptions | undefined): AsyncGenerator<string, void> {
    try {
      this.checkOpen();
      checkOptions(options, SELECT_RULES);
      for await (const id of this.session.select(this.file, options?.prefix ?? '')) {
        yield id;
        this.checkOpen();
      }
    } catch (error) {
      throw toReaduError(error, this.file.name);
    }
  }

  async update(rawId: unknown, change: (record: never) => unknown, options: LockOptions | undefined): Promise<object> {
    const { session, file, codec } = this;
    let id: string | undefined;
    const transaction = session.activeTransaction;
    let key: string | undefined;
    let transient = false;
    let locked = false;
    let inCallback = false;
    try {
      id = this.checkId(rawId);
      checkOptions(options, LOCK_RULES);
      if (typeof change !== 'function') {
        throw new ReaduError('INVALID_ARGUMENT', `update needs a function, not ${describeValue(change)}`);
      }
      const encoding = codec.encoding(options?.encoding);
      const wanted = UpdateQueue.keyOf(file, id);
      let remaining = session.updates.enter(wanted, file, options ?? NO_OPTIONS);
      if (remaining instanceof Promise) remaining = await remaining;
      if (!remaining) return await refusal({ status: 'locked', port: session.engine.port });
      key = wanted;
      this.checkOpen();
      while (session.writesUnder(file, id)) await this.awaitOwnWrites(id);
      transaction?.checkNotRolledBack();

      transient = !session.activeTransaction;
      let answer = session.lock(file, id, 'exclusive', toRequest(remaining, transient));
      if (answer instanceof Promise) answer = await answer;
      if (answer.status === 'locked') return await refusal(answer);
      locked = true;
      this.checkOpen();
      transaction?.checkNotRolledBack();
      let stored = session.get(file, id, answer);
      if (stored instanceof Promise) stored = await stored;
      const current = stored ? codec.decode(stored, encoding) : codec.empty();
      const held = session.ledger.find(file, id);

      inCallback = true;
      let next = this.call(key, change, current);
      if (isThenable(next)) next = await this.whileHeld(id, next);
      inCallback = false;

      this.checkOpen();
      transaction?.checkNotRolledBack();
      if (session.ledger.find(file, id) !== held || held?.mode !== 'exclusive') {
        throw new ReaduError('LOCK_LOST', 'this session let go of the lock while the update callback ran');
      }
      const written = session.write({ file, id, content: codec.encode(next, encoding) }, false);
      if (written) await written;
      locked = false;
      if (turnIsDue()) await nextTurn();
      return { status: 'ok', record: Array.isArray(next) ? DynArray.from(next) : next };
    } catch (error) {
      if (locked && id) await session.restore(file, id);
      throw inCallback ? error : toReaduError(error, file.name, id);
    } finally {
      // A transaction that began meanwhile keeps the lock, which then no longer ends by itself.
      if (transient && id && session.activeTransaction) void this.harden(id);
      if (key) session.updates.leave(key);
    }
  }

  private call(key: string, change: (record: never) => unknown, current: object): unknown {
    const { updates } = this.session;
    const outer = updates.calling;
    updates.calling = key;
    try {
      return change(current as never);
    } finally {
      updates.calling = outer;
    }
  }

  /** A callback that takes long may be waiting for another lock, so from then on its own can be part of a cycle. */
  private async whileHeld(id: string, pending: PromiseLike<unknown>): Promise<unknown> {
    let ticks = 0;
    const timer = setTimeout(() => {
      if (++ticks < TRANSIENT_TICKS) timer.refresh();
      else void this.harden(id);
    }, TICK_MS).unref();
    try {
      return await pending;
    } finally {
      clearTimeout(timer);
    }
  }

  private async harden(id: string): Promise<void> {
    try {
      await this.session.engine.harden(this.file, id);
    } catch {
      // If hardening fails, so will the commit that follows, and that is where it is reported.
    }
  }

  async close(): Promise<void> {
    const { session, file } = this;
    if (this.closed || session.closed) return;
    this.closed = true;
    session.updates.cancel(closedError('file handle'), file);
    try {
      await session.engine.cancelWaits(file);
      const { closeReleasesWholeFile } = session.dialect;
      await session.releaseAfterCommits(() =>
        session.ledger.inFile(file).filter((lock) => closeReleasesWholeFile || lock.file === file),
      );
    } catch (error) {
      throw toReaduError(error, file.name);
    }
  }

  private async run<Result>(statement: () => Result | Promise<Result>): Promise<Result> {
    try {
      this.checkOpen();
      const result = await statement();
      if (turnIsDue()) await nextTurn();
      return result;
    } catch (error) {
      throw toReaduError(error, this.file.name);
    }
  }

  private checkOpen(): void {
    this.session.checkOpen();
    if (this.closed) throw closedError('file handle');
  }

  private checkId(rawId: unknown): string {
    this.checkOpen();
    const id = toId(rawId);
    this.file.checkId(id);
    return id;
  }
}

function toRequest({ wait, timeout, signal }: LockOptions, transient: boolean): LockRequest {
  return { wait, timeout, signal, willRead: true, transient };
}

/** A retry loop with no sleep in it must still let the holder run. */
async function refusal(answer: Locked): Promise<Locked> {
  await nextTurn();
  return answer;
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}
