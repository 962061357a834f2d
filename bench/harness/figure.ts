/** A line of the summary. `target` is `{ atLeast }` or `{ under }`; without one the figure is only reported. */
export function figure(label, value, unit, target, more = {}) {
  // A run too short for a peer to finish one step gives no ratio, and so meets no target.
  if (!Number.isFinite(value)) return { label, value: null, unit, target, met: target && false, ...more };
  const met = target && ('atLeast' in target ? value >= target.atLeast : value < target.under);
  return { label, value, unit, target, met, ...more };
}
