import type { Change, CommitLimit, Edit, EngineFile } from '../engine/engine.js';
import { ReaduError } from '../errors.js';
import { type Condition, onConditions } from './conditions.js';

type Content = Uint8Array | undefined;

interface Entry {
  readonly change: Change;
  /** The record as it would be committed now. An edit is made again at the commit, on what is stored then. */
  readonly result: Content;
  /** What the stored record must meet at the commit. They outlast the changes that they came with. */
  readonly conditions: readonly Condition[] | undefined;
}

/** A transaction's changes, one for each record, which never add up to more than its engine can commit. */
export class WriteBuffer {
  private readonly files = new Map<number, Map<string, Entry>>();
  private size = 0;

  constructor(private readonly limit: CommitLimit) {}

  find(file: EngineFile, id: string): Change | undefined {
    return this.entryOf(file, id)?.change;
  }

  /** `stored` is what an edit applies to, if it is the record's first change. A change that is refused leaves no trace. */
  add(change: Change, stored?: Content): void {
    const earlier = this.entryOf(change.file, change.id);
    const { content } = change;
    const result = typeof content === 'function' ? content(earlier ? earlier.result : stored) : content;
    const combined = earlier ? combine(earlier.change, change, result) : change;
    this.put({ change: combined, result, conditions: earlier?.conditions }, earlier);
  }

  /** Whether the transaction's view of a record depends on what is stored. */
  needsStored(file: EngineFile, id: string): boolean {
    const earlier = this.find(file, id);
    return !earlier || typeof earlier.content === 'function';
  }

  /**
   * Adds a change at once, on a condition about the record as the transaction sees it. Gives the function to call with
   * the stored record. That throws if the condition is not met, and takes the change back unless others build on it.
   */
  addIf(change: Change, condition: Condition): (stored: Content) => void {
    const { file, id } = change;
    const earlier = this.entryOf(file, id);
    const seen = earlier?.change.content;
    if (!this.needsStored(file, id)) {
      condition(earlier?.result);
      this.add(change);
      return () => {};
    }
    const onStored: Condition = typeof seen === 'function' ? (stored) => condition(seen(stored)) : condition;
    this.add(change);
    const entry = { ...(this.entryOf(file, id) as Entry), conditions: [...(earlier?.conditions ?? []), onStored] };
    this.store(entry, 0);
    return (stored) => {
      try {
        onStored(stored);
      } catch (error) {
        if (this.entryOf(file, id) === entry) this.revert(entry, earlier);
        throw error;
      }
      this.measure(change, stored);
    };
  }

  /** For an edit that was added before `stored` was known. If it is refused and others build on it, the commit fails. */
  measure(edit: Change, stored: Content): void {
    const entry = this.entryOf(edit.file, edit.id);
    if (typeof entry?.change.content !== 'function') return;
    try {
      this.put({ ...entry, result: entry.change.content(stored) }, entry);
    } catch (error) {
      if (entry.change !== edit) return;
      this.revert(entry, undefined);
      throw error;
    }
  }

  /** Deletes all of these records, or none. */
  addDeletes(file: EngineFile, ids: readonly string[]): void {
    const growthBy = (id: string): number => this.limit.overheadOf(id) - this.sizeOf(this.entryOf(file, id));
    this.checkRoom(ids.reduce((sum, id) => sum + growthBy(id), 0));
    for (const id of ids) {
      const conditions = this.entryOf(file, id)?.conditions;
      this.store({ change: { file, id, content: undefined }, result: undefined, conditions }, growthBy(id));
    }
  }

  changesIn(file: EngineFile): Map<string, Change> {
    return new Map([...(this.files.get(file.key) ?? [])].map(([id, { change }]) => [id, change]));
  }

  /** Of the files that it changes. */
  names(): string[] {
    return [...this.files.values()].flatMap((entries) => entries.values().next().value?.change.file.name ?? []);
  }

  changes(): Change[] {
    return [...this.files.values()].flatMap((entries) =>
      [...entries.values()].map(({ change, conditions }) => (conditions ? onConditions(change, conditions) : change)),
    );
  }

  clear(): void {
    this.files.clear();
    this.size = 0;
  }

  private entryOf(file: EngineFile, id: string): Entry | undefined {
    return this.files.get(file.key)?.get(id);
  }

  private sizeOf(entry: Entry | undefined): number {
    return entry ? this.limit.overheadOf(entry.change.id) + (entry.result?.length ?? 0) : 0;
  }

  private put(entry: Entry, earlier: Entry | undefined): void {
    const growth = this.sizeOf(entry) - this.sizeOf(earlier);
    this.checkRoom(growth);
    this.store(entry, growth);
  }

  private store(entry: Entry, growth: number): void {
    const { file, id } = entry.change;
    this.files.set(file.key, (this.files.get(file.key) ?? new Map<string, Entry>()).set(id, entry));
    this.size += growth;
  }

  private revert(entry: Entry, earlier: Entry | undefined): void {
    this.files.get(entry.change.file.key)?.delete(entry.change.id);
    this.size -= this.sizeOf(entry);
    if (earlier) this.store(earlier, this.sizeOf(earlier));
  }

  private checkRoom(growth: number): void {
    if (this.size + growth <= this.limit.bytes) return;
    throw new ReaduError('RECORD_TOO_LARGE', `one transaction cannot write more than ${this.limit.text}`);
  }
}

function combine(earlier: Change, later: Change, result: Content): Change {
  const first = earlier.content;
  const second = later.content;
  if (typeof second !== 'function') return later;
  if (typeof first !== 'function') return { ...later, content: result };
  const edits = [...(editsOf.get(first) ?? [first]), second];
  const content: Edit = (stored) => edits.reduce((bytes, edit) => edit(bytes), stored);
  editsOf.set(content, edits);
  return { ...later, content };
}

/** The steps of a combined edit, kept flat so that thousands of WRITEVs to one record do not overflow the stack. */
const editsOf = new WeakMap<object, Edit[]>();
