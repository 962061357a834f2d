// An answer as CSV or JSON, in the notation of `export`.
import type { Element, QueryRow, QueryStream } from '../../index.js';
import type { CellCodec } from '../transfer/cells.js';
import { CsvWriter } from '../transfer/csv-writer.js';
import { frameJson, keysWithId, objectText } from '../transfer/json-writer.js';
import { COUNT_NAME, KIND_NAME } from '../transfer/lookalikes.js';
import { keyText } from '../transfer/signature.js';

const KINDS = { d: 'detail', b: 'break', t: 'total' } as const;

interface Table {
  readonly names: string[];
  cellsOf(row: QueryRow): Element[];
}

/** Where there are breaks or totals, a last column tells them from the details. */
function tableOf(answer: QueryStream, namesKinds: boolean): Table {
  const hasKinds = namesKinds && answer.columns.some(({ role }) => role !== 'plain');
  const wanted = answer.verb === 'COUNT' ? [COUNT_NAME] : answer.columns.map(({ name }) => name);
  const names = new Set<string>();
  for (const name of hasKinds ? [...wanted, KIND_NAME] : wanted) {
    let unique = name;
    for (let copy = 2; names.has(unique); copy++) unique = `${name}_${copy}`;
    names.add(unique);
  }
  return { names: [...names], cellsOf: ({ cells, kind }) => (hasKinds ? [...cells, KINDS[kind]] : cells) };
}

function startsWithId({ id, cells }: QueryRow): boolean {
  return cells[0] === id;
}

export async function* toTableTexts(
  answer: QueryStream,
  batches: AsyncIterable<QueryRow[]>,
  codec: CellCodec,
  delimiter: string,
  bom: string,
): AsyncGenerator<string, void> {
  const { names, cellsOf } = tableOf(answer, true);
  const writer = new CsvWriter(names, { codec, delimiter, bom });
  // The header waits for the first rows, so that a query which fails at once prints nothing.
  let started = false;
  for await (const rows of batches) {
    if (!started && rows.every(startsWithId)) writer.nameIdsClearly(rows[0].id);
    const cells = rows.map((row) => cellsOf(row).map((cell) => codec.encode(cell)));
    yield (started ? '' : writer.writeHeader(false)) + writer.writeRows(cells);
    started = true;
  }
  if (!started) {
    writer.nameIdsClearly(undefined);
    yield writer.writeHeader(false);
  }
  if (answer.verb === 'COUNT') yield writer.writeRows([[String(answer.count)]]);
}

export async function* toJsonTexts(
  answer: QueryStream,
  batches: AsyncIterable<QueryRow[]>,
  asArray: boolean,
): AsyncGenerator<string, void> {
  // SUM's one object has no id, so import needs no other sign that it is no record.
  const { names, cellsOf } = tableOf(answer, answer.verb !== 'SUM');
  const plainKeys = names.map((name) => keyText(name));
  async function* objects(): AsyncGenerator<string[], void> {
    for await (const rows of batches) {
      const keys = rows.every(startsWithId) ? keysWithId(names) : plainKeys;
      yield rows.map((row) => objectText(keys, cellsOf(row)));
    }
    if (answer.verb === 'COUNT') yield [objectText(plainKeys, [answer.count])];
  }
  yield* frameJson(objects(), asArray && answer.verb !== 'COUNT');
}
