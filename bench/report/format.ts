import type { Figure, Unit } from '../harness/figure.js';
import type { Results } from '../harness/results.js';

const digits = (value: number) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

const FORMATS: Record<Unit, (value: number) => string> = {
  x: (value) => `${digits(value)}x`,
  '%': (value) => `${digits(Math.round(value * 1000) / 10)}%`,
  '/s': (value) => `${digits(value)}/s`,
  ms: (value) => {
    if (value >= 1000) return `${digits(value / 1000)} s`;
    return value >= 1 ? `${digits(value)} ms` : `${digits(value * 1000)} µs`;
  },
  bytes: (value) => (Math.abs(value) >= 2 ** 20 ? `${digits(value / 2 ** 20)} MiB` : `${digits(value)} B`),
};

/** Three significant digits, which is more than a benchmark repeats. */
export function format(value: number | null | undefined, unit?: Unit): string {
  if (typeof value !== 'number') return '';
  return unit ? FORMATS[unit](value) : digits(value);
}

/** What happens once in a program is shown as the time that it takes. */
export function formatRate(perSecond: number | undefined, oneOff = false): string {
  return oneOff && perSecond ? format(1000 / perSecond, 'ms') : format(perSecond, '/s');
}

export function formatTarget({ target, unit }: Figure): string {
  if (!target) return '';
  return 'atLeast' in target ? `≥ ${format(target.atLeast, unit)}` : `< ${format(target.under, unit)}`;
}

export function describeMachine({ machine, versions }: Results): string[] {
  const software = Object.entries(versions).map(([name, version]) => `${name} ${version}`);
  const memory = `${Math.round(machine.memoryBytes / 2 ** 30)} GiB`;
  return [`${machine.cores} cores of ${machine.cpu}, ${memory}, ${machine.os}`, software.join(', ')];
}

export function describeMethod(results: Results): string {
  const { seconds, warmup } = results.method;
  return `${describeMachine(results).join('. ')}.\nEach run is ${seconds} s after ${warmup} s of warm-up.`;
}

export function describeProblems({ rows }: Results): string[] {
  return [
    ...rows.filter((row) => row.skipped).map((row) => `Row ${row.name} was skipped: ${row.skipped}`),
    ...rows.filter((row) => row.error).map((row) => `Row ${row.name} FAILED: ${row.error}`),
  ];
}
