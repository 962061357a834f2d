// The keys that a commit to files with unique indexes takes along.
import type { Change } from '../../engine/engine.js';
import { keysOfRecord, repeatError } from '../../indexing/claims.js';
import { toArray, toBytesArray, toKeysArray, toTextArray } from '../connections/exchange.js';
import { State, stateOf } from '../connections/failures.js';
import type { Indexes, Listed } from './indexes.js';

export class Claims {
  private constructor(
    private readonly changes: readonly Change[],
    private readonly unique: ReadonlyMap<number, Listed[]>,
  ) {}

  /** Undefined if none of the files is known to have a unique index. The server says so if one has. */
  static of({ unique }: Indexes, changes: readonly Change[]): Claims | undefined {
    if (unique.size === 0) return undefined;
    const known = new Map(
      changes.flatMap(({ file: { key } }) => (unique.has(key) ? [[key, unique.get(key) ?? []]] : [])),
    );
    return known.size > 0 ? new Claims(changes, known) : undefined;
  }

  /** The last four arguments of readu.commit_claiming. */
  argumentsFor(contents: readonly (Uint8Array | undefined)[]): string[] {
    const editions = [...this.unique.values()]
      .flat()
      .map(({ row, indexer }) => `${row.number} ${row.edition}${indexer ? ` ${indexer.fingerprint}` : ''}`);
    const [numbers, ids, keys]: [bigint[], string[], string[]] = [[], [], []];
    for (const [at, { file, id }] of this.changes.entries()) {
      const bytes = contents[at];
      if (!bytes) continue;
      for (const { row, indexer } of this.unique.get(file.key) ?? []) {
        // For a dormant index the record is stale.
        for (const key of indexer ? keysOfRecord(indexer, id, bytes) : ['']) {
          numbers.push(BigInt(row.number));
          ids.push(id);
          keys.push(key);
        }
      }
    }
    return [toTextArray(editions), toArray(numbers), toBytesArray(ids), toKeysArray(keys)];
  }

  explain(error: unknown): unknown {
    if (stateOf(error) !== State.keyTaken) return error;
    const [number, ...parts] = ((error as Error).cause as { detail: string }).detail.split(' ');
    const [key, id, other] = parts.map((hex) => Buffer.from(hex, 'hex'));
    for (const { file } of this.changes) {
      const index = this.unique.get(file.key)?.find(({ row }) => row.number === number);
      if (index) return repeatError(file.name, index.name, { key: key.toString('latin1'), ids: [`${id}`, `${other}`] });
    }
    return error;
  }
}
