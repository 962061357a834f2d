import { isUtf8 } from 'node:buffer';
import { describeValue, quote, ReaduError } from '../../errors.js';
import { DynArray } from '../../records/dyn-array.js';
import { isStorable } from '../../records/text-mark.js';
import { AM, leavesOf, type Marked, SM, TM, VM } from '../values/marked.js';
import type { Scalar } from './record-object.js';
import type { Column, Shape } from './shape.js';
import { valuesOf } from './to-object.js';

/** Gives `base` with the fields that the object names replaced. */
export function fromObject(shape: Shape, object: unknown, base: Marked): Marked {
  const builder = new RecordBuilder(shape, base);
  for (const [name, value] of membersOf(object, 'fromObject needs')) builder.set(name, value);
  return builder.fields.join(AM);
}

class RecordBuilder {
  readonly fields: Marked[];
  private readonly before: readonly Marked[];
  /** The name that each changed field was changed by. */
  private readonly changed = new Map<number, string>();
  private readonly originals = new Map<Column, Map<Scalar, Marked>>();

  constructor(
    private readonly shape: Shape,
    base: Marked,
  ) {
    this.before = base.split(AM);
    this.fields = [...this.before];
  }

  set(name: string, value: unknown): void {
    const member = this.shape.members.get(name) ?? this.columnNamed(name);
    if (Array.isArray(member)) {
      this.setLines(name, member, value);
    } else if (member.field > 0) {
      const lines = this.shape.linesHolding(member.field);
      if (lines !== undefined) throw invalid(`item ${quote(name)} belongs in the lines of ${quote(lines)}`);
      const old = valuesOf(this.oldField(member));
      const values = Array.from(Array.isArray(value) ? value : [value], (each, at) =>
        this.value(member, each, old[at]),
      );
      this.put(member, values.join(VM));
    }
  }

  /** The lines replace the whole association, so what a line leaves out is empty. */
  private setLines(name: string, columns: readonly Column[], given: unknown): void {
    const lines = given ?? [];
    if (!Array.isArray(lines)) throw invalid(`${quote(name)} is an array of lines, not ${describeValue(given)}`);
    const cells = new Map(
      columns.map((column) => [column.field, { old: valuesOf(this.oldField(column)), values: [] as Marked[] }]),
    );
    for (const [at, line] of lines.entries()) {
      for (const { values } of cells.values()) values.push('');
      for (const [key, value] of membersOf(line, `line ${at + 1} of ${quote(name)} must be`)) {
        const column = this.columnNamed(key);
        const cell = cells.get(column.field);
        if (!cell) throw invalid(`item ${quote(key)} is no part of ${quote(name)}`);
        cell.values[at] = this.value(column, value, cell.old[at]);
      }
    }
    for (const column of columns) {
      const { old, values } = cells.get(column.field) as { old: Marked[]; values: Marked[] };
      const isSame = old.length <= values.length && values.every((value, at) => value === (old[at] ?? ''));
      if (!isSame) this.put(column, values.join(VM));
    }
    // Lines that are empty throughout are there only by their marks.
    const count = Math.max(...columns.map(({ field }) => valuesOf(this.fields[field - 1] ?? '').length));
    if (count < lines.length) this.put(columns[0], cells.get(columns[0].field)?.values.join(VM) ?? '');
  }

  private columnNamed(name: string): Column {
    const item = this.shape.items.findOrId(name);
    if (!item) throw invalid(`the dictionary has no item or association ${quote(name)}`);
    if (item.field === undefined) throw invalid(`item ${quote(name)} is no stored field, so it cannot be set`);
    return this.shape.columnOf(item);
  }

  private oldField({ field }: Column): Marked {
    return this.before[field - 1] ?? '';
  }

  private put(column: Column, content: Marked): void {
    const { field, item } = column;
    if (content === this.oldField(column)) return;
    const rival = this.changed.get(field);
    if (rival !== undefined && content !== this.fields[field - 1]) {
      throw invalid(`items ${quote(rival)} and ${quote(item.name)} are both field ${field}, and their values differ`);
    }
    this.changed.set(field, item.name);
    while (this.fields.length < field) this.fields.push('');
    this.fields[field - 1] = content;
  }

  private value(column: Column, value: unknown, old: Marked = ''): Marked {
    const oldSubvalues = old.split(SM);
    const subvalues: unknown[] = Array.isArray(value) ? value : [value];
    return Array.from(subvalues, (each, at) => this.leaf(column, each, oldSubvalues[at] ?? '')).join(SM);
  }

  /** What `toObject` gave for a stored value goes back as those very bytes, even if the conversion would refuse it. */
  private leaf(column: Column, value: unknown, old: Marked): Marked {
    const isText = typeof value === 'string' && isStorable(value);
    if (!isText && value !== null && !Number.isFinite(value)) {
      const wanted = 'well-formed text, finite numbers and null, in arrays two deep at most';
      throw invalid(`item ${quote(column.item.name)} takes ${wanted}, not ${describeValue(value)}`);
    }
    if (isReadable(old) && column.typing.present(old) === value) return old;
    return this.originalsOf(column).get(value as Scalar) ?? column.typing.store(value as Scalar);
  }

  /** For values that have moved to another line. */
  private originalsOf(column: Column): Map<Scalar, Marked> {
    let originals = this.originals.get(column);
    if (!originals) {
      const leaves = leavesOf(this.oldField(column)).filter(isReadable);
      originals = new Map(leaves.map((leaf) => [column.typing.present(leaf), leaf]));
      this.originals.set(column, originals);
    }
    return originals;
  }
}

function isReadable(leaf: Marked): boolean {
  return isUtf8(Buffer.from(leaf.replaceAll(TM, ' '), 'latin1'));
}

/** Those that are undefined are left out. */
function membersOf(object: unknown, demand: string): [string, unknown][] {
  const isPlain = Object.prototype.toString.call(object) === '[object Object]' && !(object instanceof DynArray);
  if (!isPlain) throw invalid(`${demand} an object of items by name, not ${describeValue(object)}`);
  return Object.entries(object as object).filter(([, value]) => value !== undefined);
}

function invalid(problem: string): ReaduError {
  return new ReaduError('INVALID_RECORD', problem);
}
