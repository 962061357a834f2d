// What a row of the benchmark is, and what it is given to run with.
import type { Driver } from './driver.js';
import type { ModuleUrl } from './modules.js';
import type { Launch } from './remote.js';
import type { Outcome, Role } from './results.js';
import type { Settings, Workload } from './settings.js';
import type { Stores } from './stores.js';

export interface Contender {
  name: string;
  role: Role;
  driver: ModuleUrl<Driver>;
  note?: string;
  /** Shared by the set-ups of one peer, of which the faster counts. */
  family?: string;
  /** It needs the packages of bench/peers. */
  installed?: boolean;
  /** It runs in the first round only. */
  once?: boolean;
  suits?(settings: Settings): boolean;
  adjust?(settings: Settings): Partial<Settings>;
}

/** The options that bear on how a row runs. */
export interface RowOptions {
  seconds: number;
  warmup: number;
  repeats: number;
  thorough?: boolean;
  overrides: Partial<Workload>;
  launch: Launch;
  includes(contender: Contender): boolean;
}

export interface Context extends RowOptions {
  /** For scratch files. */
  folder: string;
  stores: Pick<Stores, 'make'>;
  progress(doing: string): void;
}

export interface Row {
  name: string;
  title: string;
  contenders?: Contender[];
  /** It is in the chart. */
  headline?: boolean;
  /** Its step happens once in a program, so it is shown as a time and not as a rate. */
  oneOff?: boolean;
  /** It runs only when it is named. */
  optional?: boolean;
  /** What no option may change. */
  fixed?: (keyof Workload)[];
  /** Throws if its totals are wrong. */
  run(context: Context): Promise<Outcome>;
}
