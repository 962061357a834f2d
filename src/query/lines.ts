// WHEN and BY.EXP, which take a record apart into the lines of an association.
import { type Marked, SM, VM } from '../dictionary/values/marked.js';
import type { Hit } from './answers.js';
import { type Predicate, predicateOf } from './predicates.js';
import { type Condition, type Selection, termsOf } from './query.js';
import type { Slots, Values } from './slots.js';
import type { Term, Vocabulary } from './term.js';

/** A value and a subvalue, counted from 1. The subvalue is 0 where the value has none. */
export type Position = [value: number, subvalue: number];

/** A record as it is listed or, after BY.EXP, one line of it. */
export interface Entry {
  readonly hit: Hit;
  readonly values: Values;
  readonly position?: Position;
}

/** An item that is in no association makes one by itself. */
function associationOf({ association, name }: Term): string {
  return association ?? `\0${name}`;
}

class Association {
  readonly conditions: Predicate[] = [];
  /** The slot of the BY.EXP item, if it is one of these. */
  exploded: number | undefined;
  private own: number[] | undefined;

  constructor(
    private readonly name: string,
    private readonly slots: Slots,
  ) {}

  /** None if no line passes. */
  *entries(entry: Entry): Generator<Entry, void> {
    const { hit, values } = entry;
    this.own ??= this.slots.all.flatMap(({ term }, slot) => (associationOf(term) === this.name ? slot : []));
    const { own } = this;
    const fields = own.map((slot) => values[slot].split(VM));
    const withFields = (pick: (field: Marked[]) => Marked): Values => {
      const changed = values.slice();
      for (const [index, slot] of own.entries()) changed[slot] = pick(fields[index]);
      return changed;
    };
    const passes = (line: Values): boolean => this.conditions.every((condition) => condition(line));

    if (this.exploded === undefined) {
      const longest = fields.reduce((one, other) => (other.length > one.length ? other : one));
      const lines = [...longest.keys()].filter((line) => passes(withFields((field) => field[line] ?? '')));
      const shown = withFields((field) => lines.map((line) => field[line] ?? '').join(VM));
      if (lines.length > 0) yield { ...entry, values: shown };
      return;
    }
    for (const [line, value] of fields[own.indexOf(this.exploded)].entries()) {
      const parts = new Map(fields.map((field) => [field, (field[line] ?? '').split(SM)]));
      const count = value.includes(SM) ? value.split(SM).length : 0;
      for (let subvalue = Math.min(count, 1); subvalue <= count; subvalue++) {
        const picked = withFields((field) => {
          const subvalues = parts.get(field) as Marked[];
          return (subvalue > 0 && subvalues.length > 1 ? subvalues[subvalue - 1] : field[line]) ?? '';
        });
        if (passes(picked)) yield { hit, values: picked, position: [line + 1, subvalue] };
      }
    }
  }
}

/** Gives what makes a record's entries, or undefined if each has just its own. It must be called only once every slot has been numbered. */
export async function splitterOf(
  { lineFilters, exploded }: Selection,
  vocabulary: Vocabulary,
  slots: Slots,
): Promise<((entry: Entry) => Iterable<Entry>) | undefined> {
  const associations = new Map<string, Association>();
  const associationFor = (term: Term): Association => {
    const name = associationOf(term);
    if (!associations.has(name)) associations.set(name, new Association(name, slots));
    return associations.get(name) as Association;
  };
  for (const condition of lineFilters) {
    const term = subjectOf(condition);
    associationFor(term).conditions.push(predicateOf(condition, slots));
    // A line is there if any stored item has it, whatever the query shows.
    for (const member of term.association === undefined ? [] : await vocabulary.members(term.association))
      slots.stored(member);
  }
  if (exploded) associationFor(exploded).exploded = slots.stored(exploded);
  const steps = [...associations.values()];
  function* split(entry: Entry, step: number): Generator<Entry, void> {
    if (step === steps.length) yield entry;
    else for (const part of steps[step].entries(entry)) yield* split(part, step + 1);
  }
  return steps.length === 0 ? undefined : (entry) => split(entry, 0);
}

function subjectOf(condition: Condition): Term {
  const terms = termsOf(condition);
  return terms.find(({ association }) => association !== undefined) ?? terms[0];
}
