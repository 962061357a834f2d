import { type Change, type Granted, type Locked, type LockMode, type LockState, WHOLE_FILE } from '../engine/engine.js';
import { closedError, toReaduError } from '../errors.js';
import { NO_BYTES } from '../records/bytes.js';
import { DynArray, encodeValue } from '../records/dyn-array.js';
import type { Encoding } from '../records/encodings.js';
import { toId } from '../records/ids.js';
import { fromMatrix, toMatrix } from '../records/matrix.js';
import { replaceAt } from '../records/positions.js';
import { Claim } from './claim.js';
import { hasVersion, type Write } from './conditions.js';
import { fairly, nextTurn, turnIsDue } from './fairness.js';
import { fieldValue, toField, toMatrixSize, toWritableField } from './fields.js';
import { Handle, refusal } from './handle.js';
import { acquire, restore } from './locking.js';
import {
  checkOptions,
  ENCODING_RULES,
  LOCK_RULES,
  type LockOptions,
  SELECT_RULES,
  type SelectOptions,
  WRITE_RULES,
  type WriteOptions,
} from './options.js';
import type { Ok } from './results.js';
import { Work } from './work.js';

/** What a read gives or a write takes: the whole record, one field, or a matrix of fields. */
export type Form = 'record' | 'value' | 'fields';

/** Runs the statements of one file handle. `File` gives them their names and types. */
export class Statements extends Handle {
  /** `argument` is the field for the form 'value', and the size for 'fields'. */
  read(
    id: unknown,
    mode: LockMode | undefined,
    form: Form,
    argument: unknown,
    options: LockOptions | undefined,
  ): Promise<object> {
    const work = this.session.currentWork();
    const statement = this.session.busyWith(this.runRead(work, id, mode, form, argument, options));
    return mode ? work.watch(statement, options) : statement;
  }

  private async runRead(
    work: Work,
    rawId: unknown,
    mode: LockMode | undefined,
    form: Form,
    argument: unknown,
    options: LockOptions | undefined,
  ): Promise<object> {
    const { session, file } = this;
    let id: string | undefined;
    let grant: Granted | undefined;
    let claim: Claim | undefined;
    try {
      id = this.checkId(rawId);
      checkOptions(options, mode ? LOCK_RULES : ENCODING_RULES);
      const encoding = this.codec.encoding(options?.encoding);
      if (form !== 'record') this.codec.requireFields();
      const number = form === 'record' ? 0 : form === 'value' ? toField(argument) : toMatrixSize(argument);
      if (mode) {
        claim = this.claim(work, id, mode, true, options);
        if (mode === 'exclusive') session.overlaps.begin(claim);
        let answer = acquire(this, claim);
        if (answer instanceof Promise) answer = await answer;
        if (answer.status === 'locked') return await refusal(answer);
        grant = answer;
        this.checkOpen();
        work.checkNotRolledBack();
      }
      let stored = session.get(work, file, id, grant);
      if (stored instanceof Promise) stored = await stored;
      return this.present(id, stored && this.codec.decode(stored, encoding), form, number);
    } catch (error) {
      if (claim) await restore(claim);
      throw toReaduError(error, file.name, id);
    } finally {
      if (turnIsDue(grant && !claim?.before)) await nextTurn();
      if (claim && mode === 'exclusive') session.overlaps.end(claim);
    }
  }

  private claim(work: Work, id: string, mode: LockMode, willRead: boolean, options: LockOptions | undefined): Claim {
    const wanted = this.session.settings.readlIsExclusive ? 'exclusive' : mode;
    return new Claim(work, this.file, id, wanted, willRead, options);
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
  write(
    id: unknown,
    keepLock: boolean,
    form: Form | undefined,
    data: unknown,
    field: unknown,
    options: WriteOptions | undefined,
  ): Promise<void> {
    const work = this.session.currentWork();
    const statement = this.session.busyWith(this.runWrite(work, id, keepLock, form, data, field, options));
    // A write that is buffered waits for nobody.
    return work.begunIn ? statement : work.watch(statement);
  }

  private async runWrite(
    work: Work,
    rawId: unknown,
    keepLock: boolean,
    form: Form | undefined,
    data: unknown,
    field: unknown,
    options: WriteOptions | undefined,
  ): Promise<void> {
    let id: string | undefined;
    try {
      id = this.checkId(rawId);
      checkOptions(options, WRITE_RULES);
      const written = this.session.write(work, this.toWrite(id, form, data, field, options), keepLock);
      if (written) await written;
    } catch (error) {
      throw toReaduError(error, this.file.name, id);
    } finally {
      if (turnIsDue()) await nextTurn();
    }
  }

  /** With no form, a deletion. */
  toWrite(id: string, form: Form | undefined, data: unknown, field: unknown, options: WriteOptions | undefined): Write {
    const { file, codec } = this;
    const encoding = codec.encoding(options?.encoding);
    const change = { file, id, content: form && this.toContent(form, data, field, encoding) };
    const version = options?.ifVersion;
    return version === undefined ? change : { ...change, condition: hasVersion(change, version, codec, encoding) };
  }

  private toContent(form: Form, data: unknown, field: unknown, encoding: Encoding | undefined): Change['content'] {
    const { codec } = this;
    if (form === 'record') return codec.encode(data, encoding);
    codec.requireFields();
    if (form === 'fields') return codec.encode(fromMatrix(data, codec.limit), encoding);
    const position = [toWritableField(field)];
    const value = encodeValue(data, 1, codec.limit);
    return (stored) => {
      const marked = stored ? codec.toMarked(stored, encoding) : NO_BYTES;
      return codec.fromMarked(replaceAt(marked, position, value, codec.limit), encoding);
    };
  }

  /** RECORDLOCKL and RECORDLOCKU or, with `wholeFile`, FILELOCK. */
  lock(id: unknown, wholeFile: boolean, mode: LockMode, options: LockOptions | undefined): Promise<Ok | Locked> {
    const work = this.session.currentWork();
    return work.watch(this.session.busyWith(this.runLock(work, id, wholeFile, mode, options)), options);
  }

  async runLock(
    work: Work,
    rawId: unknown,
    wholeFile: boolean,
    mode: LockMode,
    options: LockOptions | undefined,
  ): Promise<Ok | Locked> {
    let id = WHOLE_FILE;
    let claim: Claim | undefined;
    try {
      if (wholeFile) this.checkOpen();
      else id = this.checkId(rawId);
      checkOptions(options, LOCK_RULES);
      claim = this.claim(work, id, mode, false, options);
      let answer = acquire(this, claim);
      if (answer instanceof Promise) answer = await answer;
      if (answer.status === 'locked') return await refusal(answer);
      this.checkOpen();
      work.checkNotRolledBack();
      return { status: 'ok' };
    } catch (error) {
      if (claim) await restore(claim);
      throw toReaduError(error, this.file.name, id);
    } finally {
      if (turnIsDue(claim?.lock && !claim.before)) await nextTurn();
    }
  }

  /** With `wholeFile`, FILEUNLOCK. */
  release(id: unknown, wholeFile: boolean): Promise<void> {
    return this.session.busyWith(this.runRelease(id, wholeFile));
  }

  private async runRelease(rawId: unknown, wholeFile: boolean): Promise<void> {
    const { session, file } = this;
    try {
      this.checkOpen();
      const work = session.currentWork();
      const id = wholeFile ? WHOLE_FILE : toId(rawId);
      // If the lock that it means ended with its transaction, any that the session has now is another task's.
      const held = work.origin?.forgetDropped({ file, id }) ? undefined : session.ledger.find(file, id);
      const released = held && session.release(work, [held]);
      if (released) await released;
    } catch (error) {
      throw toReaduError(error, file.name);
    } finally {
      if (turnIsDue()) await nextTurn();
    }
  }

  releaseAll(): Promise<void> {
    const { session, file } = this;
    return this.run(() => session.releaseAfterCommits(session.currentWork(), () => session.ledger.inFile(file)));
  }

  lockState(rawId: unknown): Promise<LockState> {
    return this.run(() => this.session.engine.lockState(this.file, toId(rawId)));
  }

  clear(): Promise<void> {
    const work = this.session.currentWork();
    return work.watch(this.run(() => this.session.clear(work, this.file)));
  }

  select(options: SelectOptions | undefined): AsyncIterableIterator<string> {
    const ids = this.runSelect(options);
    return this.session.idleWatch?.duringSteps(ids) ?? ids;
  }

  private async *runSelect(options: SelectOptions | undefined): AsyncGenerator<string, void> {
    const { session, file } = this;
    try {
      this.checkOpen();
      checkOptions(options, SELECT_RULES);
      for await (const id of session.select(session.currentWork(), file, options?.prefix ?? '')) {
        yield id;
        if (turnIsDue()) await nextTurn();
        this.checkOpen();
      }
    } catch (error) {
      throw toReaduError(error, file.name);
    } finally {
      if (turnIsDue()) await nextTurn();
    }
  }

  close(): Promise<void> {
    return this.closed || this.session.closed ? fairly(() => {}) : this.run(() => this.shutDown());
  }

  private async shutDown(): Promise<void> {
    const { session, file } = this;
    const caller = session.currentWork();
    this.closed = true;
    session.turns.cancel(closedError('file handle'), file);
    await session.engine.cancelWaits(file);
    if (caller.committing) await caller.committing.outcome();
    // The work of a transaction that has ended must not release what other handles have taken since.
    const isLate = caller.origin?.ended === true && caller.origin.isRecognised;
    const wholeFile = session.dialect.closeReleasesWholeFile && !isLate;
    await session.releaseAfterCommits(caller.isRolledBack ? new Work(session, undefined, false) : caller, () =>
      session.ledger.inFile(file).filter((lock) => wholeFile || lock.file === file),
    );
    // An update through this handle can no longer write, however long its callback takes.
    for (const lock of session.ledger.inFile(file)) {
      const { update } = lock;
      if (update?.file === file && update.isCalling) await session.release(update.work, session.stillHeld([lock]));
    }
  }

  private run<Result>(statement: () => Result | Promise<Result>): Promise<Result> {
    const call = fairly(async () => {
      try {
        this.checkOpen();
        return await statement();
      } catch (error) {
        throw toReaduError(error, this.file.name);
      }
    });
    return this.session.busyWith(call);
  }
}
