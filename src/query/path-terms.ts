// The JSON paths of a collection file as terms.
import { compileConverter } from '../dictionary/conversions/by-code.js';
import { resultOf } from '../dictionary/conversions/conversion.js';
import { ID_NAME } from '../dictionary/item-set.js';
import { isPath, markedAt, stepsOf } from '../dictionary/paths.js';
import { fromText, type Marked, mapLeaves } from '../dictionary/values/marked.js';
import { quote, ReaduError } from '../errors.js';
import { fingerprintOfPath, ID_FINGERPRINT } from '../indexing/fingerprints.js';
import type { Term, Vocabulary } from './term.js';

const PLAIN = {
  format: '',
  collation: 'natural',
  field: undefined,
  showsAsStored: true,
  show: (value: Marked) => value,
  store: (literal: Marked) => literal,
} as const;

export class PathVocabulary implements Vocabulary {
  readonly id: Term = {
    ...PLAIN,
    name: ID_NAME,
    heading: ID_NAME,
    association: undefined,
    isId: true,
    fingerprint: () => ID_FINGERPRINT,
    read: ({ id }) => fromText(id),
  };
  private readonly terms = new Map<string, Term>([[ID_NAME, this.id]]);

  names(): string[] {
    return [];
  }

  has(): boolean {
    return false;
  }

  spell(name: string): string | undefined {
    if (name.toUpperCase() === ID_NAME) return ID_NAME;
    return isPath(name) ? name : undefined;
  }

  phrase(): undefined {
    return undefined;
  }

  async term(name: string): Promise<Term> {
    const steps = stepsOf(name);
    // The members of one array's objects go line by line.
    const association = steps.length > 1 ? steps.slice(0, -1).join('.') : undefined;
    const read: Term['read'] = ({ record }) => markedAt(record, steps);
    const fingerprint = (): string => fingerprintOfPath(steps);
    if (!this.terms.has(name))
      this.terms.set(name, { ...PLAIN, name, heading: name, association, isId: false, read, fingerprint });
    return this.terms.get(name) as Term;
  }

  async evaluate(expression: string): Promise<Term> {
    throw new ReaduError(
      'QUERY',
      `EVAL ${quote(expression)} needs numbered fields, which a collection file does not have`,
    );
  }

  async convert(term: Term, code: string): Promise<Term> {
    const converter = compileConverter('oconv', fromText(code));
    return { ...term, showsAsStored: false, show: (value) => mapLeaves(value, (leaf) => resultOf(converter(leaf))) };
  }

  async members(): Promise<Term[]> {
    return [];
  }
}
