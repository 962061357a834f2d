// What the database loads at its first query.
import { Compiler, type Files } from '../dictionary/compiler.js';
import type { ItemSet } from '../dictionary/item-set.js';
import { ItemVocabulary } from './item-terms.js';
import { PathVocabulary } from './path-terms.js';
import type { Vocabulary } from './term.js';

export { itemsOf } from '../indexing/indexers.js';
export { countHits, explainFind, findHits } from './finder.js';
export { streamSentence } from './sentences.js';

export function pathVocabulary(): Vocabulary {
  return new PathVocabulary();
}

/** Without `items`, it reads the dictionary. */
export async function itemVocabulary(file: string, files: Files, items: ItemSet | undefined): Promise<Vocabulary> {
  return ItemVocabulary.of(items ? new Compiler(items, files) : await Compiler.read(file, files));
}
