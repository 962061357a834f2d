// `find` and `count`.
import { fromBytes, toDynArray } from '../dictionary/values/marked.js';
import { DynArray } from '../records/dyn-array.js';
import type { CountOptions, Explanation, FindOptions, Hit } from './answers.js';
import type { Selection } from './query.js';
import { type Keep, type Page, type Pause, Selector } from './selector.js';
import type { QueryFile } from './term.js';
import { conditionOf, orderingsOf } from './where.js';

async function selectionOf({ vocabulary }: QueryFile, { where = {} }: CountOptions): Promise<Selection> {
  return { filters: [await conditionOf(where, vocabulary)], lineFilters: [], order: [] };
}

export async function countHits(file: QueryFile, options: CountOptions, pause: Pause): Promise<number> {
  return await new Selector(file, await selectionOf(file, options), pause).count();
}

/** The record itself is sorted, since one that was read again might no longer match. */
const keepRecord: Keep = ({ hit: { id, record } }) =>
  record instanceof DynArray
    ? [id, 'bytes', fromBytes(DynArray.bytesOf(record))]
    : [id, 'json', JSON.stringify(record)];

async function selectorOf(file: QueryFile, options: FindOptions, pause: Pause): Promise<Selector> {
  const { orderBy, limit, after } = options;
  const selection = await selectionOf(file, options);
  // Pages need an order.
  if (orderBy !== undefined || limit !== undefined || after !== undefined) {
    selection.order.push(...(await orderingsOf(orderBy ?? [], file.vocabulary)), {
      term: file.vocabulary.id,
      descending: false,
    });
  }
  return new Selector(file, selection, pause, true);
}

/** In batches. */
export async function findHits(
  file: QueryFile,
  options: FindOptions,
  pause: Pause,
): Promise<AsyncIterable<readonly { hit: Hit }[]>> {
  const selector = await selectorOf(file, options, pause);
  return selector.sorts ? sortedHits(selector, options) : selector.unsorted();
}

async function* sortedHits(selector: Selector, page: Page): AsyncGenerator<{ hit: Hit }[], void> {
  if (page.limit === 0) return;
  for await (const [id, form, text] of selector.sorted(keepRecord, page))
    yield [{ hit: { id, record: form === 'bytes' ? toDynArray(text) : JSON.parse(text) } }];
}

export async function explainFind(file: QueryFile, options: FindOptions, pause: Pause): Promise<Explanation> {
  return (await selectorOf(file, options, pause)).explain(options);
}
