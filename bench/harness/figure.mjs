/** A line of the summary. `target` is `{ atLeast }` or `{ under }`; without one the figure is only reported. */
export function figure(label, value, unit, target, more = {}) {
  const met = target && ('atLeast' in target ? value >= target.atLeast : value < target.under);
  return { label, value, unit, target, met, ...more };
}
