import { clock } from '../os/clock.js';
import { writeText } from '../records/bytes.js';

/** Everything that changes the lock table. The same words are applied in memory and appended to the journal. */
export const enum Kind {
  request = 1,
  release = 2,
  cancel = 3,
  downgrade = 4,
  harden = 5,
  /** Serve the waiters that a lazy release left. */
  serveStranded = 6,
  /** Takes a hold away. With a `second`, only if it was condemned under that number. */
  revoke = 7,
  openSession = 8,
  closeSession = 9,
  closeThread = 10,
  dropFile = 11,
  /** Marks a hold as about to be revoked: no write passes its check any more, and nobody else has the lock yet. */
  condemn = 12,
  /** Ties a hold, named by its file, id and in `second` its port, to a waiter. */
  tie = 13,
  /** Drops a waiter's ties, and sets its `apart` flag as `second` has it. */
  untie = 14,
  /** Makes a hold transient, which `harden` undoes. */
  soften = 15,
  /** Releases a session's retained hold, if that is the one whose number is in `first`. */
  releaseRetained = 16,
  /** From here on, the operations that change who is a member. */
  join = 20,
  leave = 21,
  goAlone = 22,
  seal = 23,
}

/** An operation's words. `node` and `serial` name its session, waiter or member. */
export const enum Op {
  kind = 0,
  node = 1,
  serial = 2,
  /** A file number; a thread's slot; or the high word of a member id. */
  first = 3,
  /** Flags; a thread id; or the low word of a member id. */
  second = 4,
  /** `maxLocks`; a preferred port; a pid; or the microseconds since a session heard of the grant that it releases. */
  third = 5,
  seconds = 6,
  micros = 7,
  /** An id or label: its length in bytes, then its bytes padded with zeros. */
  text = 8,
}

/** Room for a record id after the prefix of an internal lock. */
const MAX_TEXT_BYTES = 288;
export const MAX_OP_WORDS = Op.text + 1 + MAX_TEXT_BYTES / 4;

/** The words that a text takes, with its length. */
export function textWords(byteLength: number): number {
  return 1 + ((byteLength + 3) >> 2);
}

/** A reusable buffer in which a thread writes its next operation. */
export class Operation {
  readonly words = new Int32Array(MAX_OP_WORDS);
  private readonly bytes = Buffer.from(this.words.buffer);
  private text = '';

  set(
    kind: number,
    node: number,
    serial: number,
    first = 0,
    second = 0,
    third = 0,
    text = '',
    now = clock.now(),
  ): this {
    const { words, bytes } = this;
    words[Op.kind] = kind;
    words[Op.node] = node;
    words[Op.serial] = serial;
    words[Op.first] = first;
    words[Op.second] = second;
    words[Op.third] = third;
    const seconds = Math.floor(now / 1000);
    words[Op.seconds] = seconds;
    words[Op.micros] = (now - seconds * 1000) * 1000;
    if (text !== this.text) {
      const start = (Op.text + 1) * 4;
      let end = writeText(text, bytes, start);
      words[Op.text] = end - start;
      while (end & 3) bytes[end++] = 0;
      this.text = text;
    }
    return this;
  }

  get length(): number {
    return Op.text + textWords(this.words[Op.text]);
  }
}
