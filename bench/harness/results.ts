// The contents of results.json.
import type { Figure } from './figure.js';
import type { Settings } from './settings.js';
import type { Spread } from './statistics.js';

/** A ratio is of 'ours' to the fastest 'peer'. A 'reference' is only shown. */
export type Role = 'ours' | 'peer' | 'reference';

export interface Run {
  perSecond: number;
  p50Ms: number;
  p99Ms: number;
  maxMs: number;
  slowestShare?: number;
  peakBytes: number;
}

export interface ContenderResult extends Omit<Run, 'perSecond'> {
  name: string;
  role: Role;
  family?: string;
  perSecond: Spread;
  runs: Run[];
}

export interface Outcome {
  figures?: Figure[];
  settings?: Settings;
  contenders?: ContenderResult[];
  skipped?: string;
}

export interface RowResult extends Outcome {
  name: string;
  title: string;
  headline?: boolean;
  oneOff?: boolean;
  figures: Figure[];
  error?: string;
}

export interface Results {
  date: string;
  machine: { cpu: string; cores: number; memoryBytes: number; os: string };
  versions: Record<string, string | undefined>;
  method: { seconds: number; warmup: number; repeats: number };
  notes: Record<string, string | undefined>;
  rows: RowResult[];
}
