import { ReaduError } from '../errors.js';
import type { Compiled } from './expressions/calls.js';
import type { Compilation } from './expressions/compilation.js';
import type { Row } from './expressions/lookups.js';
import type { Item } from './items.js';
import { startMeter, stopMeter } from './meter.js';
import type { Marked } from './values/marked.js';
import { asText } from './values/value.js';

/** Raise it when a rule changes what some item gives, so that what was derived from the old answers is made again. */
const RULES_VERSION = 1;

/** An item, an expression or a conversion, compiled once to run on any number of records. */
export class Formula {
  constructor(
    private readonly file: string,
    /** What a message calls it, such as `item "GOODS"`. */
    private readonly label: string,
    private readonly source: Marked,
    private readonly compiled: Compiled,
    private readonly compilation: Compilation,
  ) {}

  /** If so, `run` must be called inside `row.lookups.settle`. */
  get readsFiles(): boolean {
    return this.compilation.files.size > 0;
  }

  /** Whether the same id and record always give the same value. */
  get isOfRecordAlone(): boolean {
    return !this.readsFiles && !this.compilation.readsClock;
  }

  /** The item itself and all that it uses, in the order in which they are first named. */
  get items(): Item[] {
    return [...this.compilation.used];
  }

  /** It changes with any definition that the value depends on, and not with a heading, a format or a conversion. */
  get description(): unknown {
    const definitions = this.items.map(({ name, type, source }) => [name, type, source.definition, source.correlative]);
    return [RULES_VERSION, this.source, definitions];
  }

  /** `input` is the value for a conversion to convert. It throws only at a limit. */
  run(row: Row, input: Marked = ''): Marked {
    this.compilation.input = input;
    startMeter();
    try {
      return asText(this.compiled.run(row));
    } catch (error) {
      throw error instanceof ReaduError ? cannotEvaluate(this.label, error.reason, this.file, row.id) : error;
    } finally {
      stopMeter();
    }
  }
}

export function cannotEvaluate(label: string, reason: string, file: string, id?: string): ReaduError {
  return new ReaduError('DICTIONARY', `${label} cannot be evaluated: ${reason}`, { file, id });
}
