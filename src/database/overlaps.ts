import type { RecordRef } from '../engine/engine.js';
import { describeRecord } from '../errors.js';

const ANSWERED = Promise.resolve();
const keyOf = ({ file, id }: RecordRef): string => `${file.key}:${id}`;

let hasWarned = false;

/** Notices two READUs of one record that are under way at once on a session, which both get the lock. */
export class Overlaps {
  /** For a session on which they are meant. */
  areIntended = false;
  /** Most sessions have one at a time, which then needs no key. */
  private sole: RecordRef | undefined;
  private others: Set<string> | undefined;

  begin(readu: RecordRef): void {
    if (hasWarned || this.areIntended) return;
    const { sole } = this;
    if ((sole?.id === readu.id && sole.file.key === readu.file.key) || this.others?.has(keyOf(readu))) warn(readu);
    else if (!sole) this.sole = readu;
    else this.others = (this.others ?? new Set<string>()).add(keyOf(readu));
  }

  /** One that is granted at once is still under way until its caller can have had the answer. */
  end(readu: RecordRef): void {
    if (hasWarned) return;
    void ANSWERED.then(() => {
      if (this.sole === readu) this.sole = undefined;
      else if (this.others?.delete(keyOf(readu)) && this.others.size === 0) this.others = undefined;
    });
  }
}

function warn({ file, id }: RecordRef): void {
  hasWarned = true;
  process.emitWarning(
    `two READUs of ${describeRecord(file.name, id)} are under way at once on one session. Both get the lock, so an ` +
      'update can be lost. Use db.file(name).update(id, fn), or give each task a session of its own.',
    { type: 'ReaduWarning', code: 'READU_OVERLAP' },
  );
}
