// Answers a sentence, as a stream or all at once.
import { leavesOf, type Marked } from '../dictionary/values/marked.js';
import { describeValue, ReaduError } from '../errors.js';
import type { Counted, Explanation, Listed, QueryColumn, QueryRow, QueryStream, Selected } from './answers.js';
import { LITERAL_KINDS, literalText } from './literals.js';
import type { Column, Query } from './query.js';
import { Report, toElement } from './report.js';
import { type Keep, type Pause, Selector } from './selector.js';
import { parseSentence } from './sentence/parser.js';
import type { QueryFile, QueryFiles } from './term.js';

export async function streamSentence(
  sentence: string,
  parameters: readonly unknown[],
  files: QueryFiles,
  pause: Pause,
): Promise<SentenceStream> {
  const texts = parameters.map((parameter, index) => {
    const text = literalText(parameter);
    if (text !== undefined) return text;
    throw new ReaduError(
      'INVALID_ARGUMENT',
      `parameter ${index + 1} must be ${LITERAL_KINDS}, not ${describeValue(parameter)}`,
    );
  });
  const { file, query } = await parseSentence(sentence, texts, files);
  return new SentenceStream(file, query, pause);
}

export class SentenceStream implements QueryStream {
  readonly verb: Query['verb'];
  readonly columns: QueryColumn[];
  readonly #query: Query;
  readonly #selector: Selector;
  readonly #counter: { count: number };
  readonly #rows: AsyncGenerator<QueryRow, void>;

  constructor(file: QueryFile, query: Query, pause: Pause) {
    const { verb } = query;
    const selector = new Selector(file, verb === 'COUNT' ? { ...query, order: [] } : query, pause);
    let columns: readonly Omit<Column, 'noNulls'>[] = query.columns;
    if (verb === 'COUNT') {
      this.#counter = { count: 0 };
      this.#rows = countEntries(selector, this.#counter);
    } else if (verb === 'SELECT' || verb === 'SSELECT') {
      columns = [{ term: query.saving?.term ?? file.vocabulary.id, role: 'plain' }];
      this.#counter = { count: 0 };
      this.#rows = listEntries(file.name, query, selector, this.#counter);
    } else {
      const report = new Report(file.name, query);
      this.#counter = report;
      this.#rows = report.rows(selector);
    }
    this.verb = verb;
    this.columns = columns.map(({ term: { name, heading, format }, role }) => ({ name, heading, format, role }));
    this.#query = query;
    this.#selector = selector;
  }

  get count(): number {
    return this.#counter.count;
  }

  [Symbol.asyncIterator](): AsyncIterator<QueryRow> {
    return this.#rows;
  }

  explain(): Promise<Explanation> {
    return this.#selector.explain();
  }

  async collect(): Promise<Counted | Selected | Listed> {
    const { verb } = this;
    const rows: QueryRow['cells'][] = [];
    const ids: string[] = [];
    const positions: [number, number][] = [];
    const isList = verb === 'SELECT' || verb === 'SSELECT';
    let kinds = '';
    for await (const { kind, cells, position } of this) {
      if (position) positions.push(position);
      if (isList) ids.push(cells[0] as string);
      else rows.push(cells);
      kinds += kind;
    }
    const { count } = this;
    if (isList) return this.#query.exploded ? { count, ids, positions } : { count, ids };
    return verb === 'COUNT' ? { count } : { count, headings: this.columns.map(({ heading }) => heading), rows, kinds };
  }
}

// biome-ignore lint/correctness/useYield: COUNT has no rows, and does its work when it is iterated like the others
async function* countEntries(selector: Selector, counter: Counted): AsyncGenerator<QueryRow, void> {
  counter.count = await selector.count();
}

async function* listEntries(
  file: string,
  { saving }: Query,
  selector: Selector,
  counter: Counted,
): AsyncGenerator<QueryRow, void> {
  const slot = saving && selector.slots.stored(saving.term);
  const keep: Keep = ({ hit, values, position }) => [
    hit.id,
    slot === undefined ? '' : values[slot],
    ...(position ?? []).map(String),
  ];
  const seen = new Set<Marked>();
  for await (const [id, field, ...place] of selector.run(keep)) {
    for (const value of leavesOf(field)) {
      if ((saving?.noNulls && value === '') || seen.has(value)) continue;
      if (saving?.unique) seen.add(value);
      counter.count++;
      const row: QueryRow = { kind: 'd', id, cells: [saving ? toElement(value, file, id) : id] };
      if (place.length > 0) row.position = [Number(place[0]), Number(place[1])];
      yield row;
    }
  }
}
