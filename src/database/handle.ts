import type { EngineFile, Locked } from '../engine/engine.js';
import { closedError } from '../errors.js';
import { toId } from '../records/ids.js';
import { nextTurn } from './fairness.js';
import type { RecordCodec } from './record-codec.js';
import type { SessionState } from './session-state.js';

/** The state of one open file, and the checks that every statement on it begins with. */
export class Handle {
  closed = false;

  constructor(
    readonly session: SessionState,
    readonly file: EngineFile,
    readonly codec: RecordCodec,
  ) {}

  checkOpen(): void {
    this.session.checkOpen();
    if (this.closed) throw closedError('file handle');
  }

  checkId(rawId: unknown): string {
    this.checkOpen();
    const id = toId(rawId);
    this.file.checkId(id);
    return id;
  }
}

/** A retry loop with no sleep in it must still let the holder run. */
export async function refusal(answer: Locked): Promise<Locked> {
  await nextTurn();
  return answer;
}
