import type { EngineFile, Locked } from '../engine/engine.js';
import { closedError, toReaduError } from '../errors.js';
import { DICTIONARY_PREFIX, toFileName, toId } from '../records/ids.js';
import { nextTurn } from './fairness.js';
import { RecordCodec } from './record-codec.js';
import type { SessionState } from './session-state.js';

/** A file as a session found it. Any session of the database may use it. */
export interface Opened {
  readonly file: EngineFile;
  readonly codec: RecordCodec;
}

/** Checks a name as `open` takes it: `'NAME'` or `'DICT NAME'`. */
export function parseName(name: unknown): { fileName: string; dictionary: boolean } {
  const dictionary = typeof name === 'string' && name.startsWith(DICTIONARY_PREFIX);
  return { fileName: toFileName(dictionary ? name.slice(DICTIONARY_PREFIX.length) : name), dictionary };
}

export async function openFile(session: SessionState, name: string, encoding: string | undefined): Promise<Opened> {
  const { fileName, dictionary } = parseName(name);
  try {
    const file = await session.engine.openFile(fileName, dictionary);
    return { file, codec: new RecordCodec(file.definition, dictionary, encoding, session.settings.maxRecordBytes) };
  } catch (error) {
    throw toReaduError(error, name);
  }
}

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
