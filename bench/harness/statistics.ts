export interface Spread {
  median: number;
  min: number;
  max: number;
}

export const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

export function median(values: number[]): number {
  const sorted = values.toSorted((one, other) => one - other);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export const spread = (values: number[]): Spread => ({
  median: median(values),
  min: Math.min(...values),
  max: Math.max(...values),
});

/** The slowest one's count as a part of an equal share. Undefined where there is nothing to share. */
export function slowestShare(counts: number[]): number | undefined {
  return counts.length > 1 ? (Math.min(...counts) * counts.length) / (sum(counts) || 1) : undefined;
}
