import type { RecordRef } from '../engine/engine.js';
import type { Line } from './line.js';

/** A session's lines, by their locks. */
export class Lines {
  size = 0;
  /** Most sessions have one at a time, and a Map that keeps emptying keeps reallocating. */
  private sole: Line | undefined;
  private soleKey = 0;
  private soleId = '';
  private readonly others = new Map<number, Map<string, Line>>();

  find(key: number, id: string): Line | undefined {
    if (this.sole && this.soleId === id && this.soleKey === key) return this.sole;
    return this.size > (this.sole ? 1 : 0) ? this.others.get(key)?.get(id) : undefined;
  }

  /** The lock must have no line yet. */
  add({ file, id }: RecordRef, line: Line): Line {
    this.size++;
    if (this.sole) {
      this.others.set(file.key, (this.others.get(file.key) ?? new Map<string, Line>()).set(id, line));
    } else {
      this.sole = line;
      this.soleKey = file.key;
      this.soleId = id;
    }
    return line;
  }

  remove({ file, id }: RecordRef, line: Line): void {
    if (this.find(file.key, id) !== line) return;
    this.size--;
    if (this.sole === line) this.sole = undefined;
    else this.others.get(file.key)?.delete(id);
  }

  inFile(key: number): Line[] {
    const lines = [...(this.others.get(key)?.values() ?? [])];
    return this.sole && this.soleKey === key ? [this.sole, ...lines] : lines;
  }
}
