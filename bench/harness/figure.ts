export type Unit = 'x' | '%' | '/s' | 'ms' | 'bytes';
export type Target = { atLeast: number } | { under: number };

/** The two rates behind a ratio. */
export interface Versus {
  ours: number;
  peer: number;
  peerName: string;
}

/** What else the JSON keeps of a figure. */
interface Details {
  versus?: Versus;
  runs?: number[];
  atOnce?: number;
}

export interface Figure extends Details {
  label: string;
  value: number | null;
  unit: Unit;
  target?: Target;
  met?: boolean;
}

/** A line of the summary. Without a target the figure is only reported. */
export function figure(label: string, value: number, unit: Unit, target?: Target, more: Details = {}): Figure {
  // A run too short for a peer to finish one step gives no ratio, and so meets no target.
  if (!Number.isFinite(value)) return { label, value: null, unit, target, met: target && false, ...more };
  const met = target && ('atLeast' in target ? value >= target.atLeast : value < target.under);
  return { label, value, unit, target, met, ...more };
}
