import {
  type Change,
  type Granted,
  type Locked,
  type LockMode,
  type LockRequest,
  type LockState,
  WHOLE_FILE,
} from '../engine/engine.js';
import { closedError, toReaduError } from '../errors.js';
import { NO_BYTES } from '../records/bytes.js';
import { DynArray, encodeValue } from '../records/dyn-array.js';
import type { Encoding } from '../records/encodings.js';
import { toId } from '../records/ids.js';
import { fromMatrix, toMatrix } from '../records/matrix.js';
import { replaceAt } from '../records/positions.js';
import { nextTurn, turnIsDue } from './fairness.js';
import { fieldValue, toField, toMatrixSize, toWritableField } from './fields.js';
import { Handle, NO_OPTIONS, refusal, toRequest } from './handle.js';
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
import type { Ok } from './results.js';

/** What a read gives or a write takes: the whole record, one field, or a matrix of fields. */
export type Form = 'record' | 'value' | 'fields';

const PLAIN_READ: LockRequest = { willRead: true };

/** Runs the statements of one file handle. `File` gives them their names and types. */
export class Statements extends Handle {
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
}
