// One pass over a file of the account, which gives its records as readu will store them.
import { quote, ReaduError } from '../errors.js';
import { DICTIONARY_PREFIX, toId } from '../records/ids.js';
import type { Source, SourceRecord, Stray } from './formats/source.js';
import { shownRaw } from './raw-text.js';
import { damaged, toRefusal } from './refusals.js';
import type { LeftOut, RecordCounts } from './report.js';
import { SeenIds } from './seen-ids.js';
import { type Converter, isUtf8WithMarks, itemTextLength } from './text.js';

export interface Incoming {
  readonly id: string;
  readonly bytes: Uint8Array;
}

const BATCH_RECORDS = 1000;
const BATCH_BYTES = 4 * 2 ** 20;
/** Beyond this, a file's records that are left out are only counted. */
const MOST_LISTED = 100;

export class Reading {
  readonly counts: RecordCounts = { records: 0, notUtf8: 0, converted: 0 };
  binaries = 0;
  private readonly listed: LeftOut[] = [];
  private unlisted = 0;
  private unlistedCode: LeftOut['code'];

  constructor(
    readonly file: string,
    private readonly source: Source,
    private readonly converter: Converter,
    private readonly pause: () => Promise<void>,
  ) {}

  get leftOut(): LeftOut[] {
    if (this.unlisted === 0) return this.listed;
    const { file, unlistedCode: code } = this;
    return [...this.listed, { file, reason: `${this.unlisted} more, besides those listed`, ...(code && { code }) }];
  }

  /** Throws a `Refusal`. */
  async *batches(): AsyncGenerator<Incoming[]> {
    const seen = new SeenIds();
    let batch: Incoming[] = [];
    let bytes = 0;
    try {
      for (const entries of this.source.read()) {
        for (const entry of entries) {
          const record = 'bytes' in entry ? this.admit(entry) : this.leaveOut(entry);
          if (!record) continue;
          if (!seen.add(record.id)) throw damaged(`two records have the id ${quote(record.id)}`);
          batch.push(record);
          bytes += record.bytes.length;
        }
        await this.pause();
        if (batch.length < BATCH_RECORDS && bytes < BATCH_BYTES) continue;
        yield batch;
        [batch, bytes] = [[], 0];
      }
    } catch (error) {
      throw toRefusal(error);
    }
    if (batch.length > 0) yield batch;
  }

  private admit(record: SourceRecord): Incoming | undefined {
    let id: string;
    try {
      id = toId(this.converter.name(record.id));
    } catch (error) {
      if (!(error instanceof ReaduError)) throw error;
      return this.leaveOut({ id: record.id, reason: error.reason, code: error.code });
    }
    this.counts.records++;
    if (record.isBinary) this.binaries++;
    return { id, bytes: this.inUtf8(record) };
  }

  private inUtf8({ bytes, isBinary }: SourceRecord): Uint8Array {
    const text = this.file.startsWith(DICTIONARY_PREFIX) ? bytes.subarray(0, itemTextLength(bytes)) : bytes;
    if (isUtf8WithMarks(text)) return bytes;
    this.counts.notUtf8++;
    const converted = isBinary ? undefined : this.converter.convert(text);
    if (!converted) return bytes;
    this.counts.converted++;
    return Buffer.concat([converted, bytes.subarray(text.length)]);
  }

  private leaveOut({ id, reason, code }: Stray): undefined {
    if (this.listed.length < MOST_LISTED) {
      this.listed.push({ file: this.file, id: shownRaw(id), reason, ...(code && { code }) });
    } else {
      this.unlisted++;
      this.unlistedCode ??= code;
    }
  }
}
