import { randomInt } from 'node:crypto';
import { checkOptions, type Rules, wholeNumber } from '../database/options.js';
import type { RuleResult } from './report.js';

export interface ConformanceOptions {
  /** By default a fresh one. */
  seed?: number | undefined;
  /** Scenarios for each property. The default is 25. */
  runs?: number | undefined;
  /** The rules to check, by default all. */
  rules?: readonly (string | number)[] | undefined;
  /** Milliseconds to wait for an answer that is due. The default is 10,000. */
  patience?: number | undefined;
  /** Called as each rule ends. */
  onResult?: ((result: RuleResult) => void) | undefined;
}

export interface Settings {
  readonly seed: number;
  readonly runs: number;
  readonly patience: number;
  wants(rule: string): boolean;
}

export function toSettings(options: ConformanceOptions, known: readonly string[]): Settings {
  const rules: Rules = {
    seed: wholeNumber(-(2 ** 31), 2 ** 32 - 1),
    runs: wholeNumber(1, 1_000_000),
    patience: wholeNumber(1, 3_600_000),
    rules: {
      expected: `a list of one or more of ${known.join(', ')}`,
      accepts: (list) => Array.isArray(list) && list.length > 0 && list.every((id) => known.includes(String(id))),
    },
    onResult: { expected: 'a function', accepts: (value) => typeof value === 'function' },
  };
  checkOptions(options, rules);
  const { seed = randomInt(2 ** 31), runs = 25, patience = 10_000 } = options;
  return { seed, runs, patience, wants: (rule) => options.rules?.map(String).includes(rule) ?? true };
}
