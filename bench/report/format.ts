const digits = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

const FORMATS = {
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
export function format(value, unit) {
  if (typeof value !== 'number') return '';
  return FORMATS[unit]?.(value) ?? `${digits(value)} ${unit ?? ''}`.trim();
}

export function formatTarget({ target, unit }) {
  if (!target) return '';
  return 'atLeast' in target ? `≥ ${format(target.atLeast, unit)}` : `< ${format(target.under, unit)}`;
}

export function describeMachine({ machine, versions }) {
  const software = Object.entries(versions).map(([name, version]) => `${name} ${version}`);
  const memory = `${Math.round(machine.memoryBytes / 2 ** 30)} GiB`;
  return [`${machine.cores} cores of ${machine.cpu}, ${memory}, ${machine.os}`, software.join(', ')];
}
