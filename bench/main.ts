import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname } from 'node:path';
import { toError } from './harness/errors.js';
import type { Results } from './harness/results.js';
import { parseOptions } from './options.js';
import { renderChart } from './report/chart.js';
import { renderMarkdown } from './report/markdown.js';
import { renderTables } from './report/tables.js';
import { runRows } from './run.js';

function readResults(path: string): Results {
  const text = readFileSync(path, 'utf8');
  try {
    const results: Results = JSON.parse(text);
    if (Array.isArray(results.rows) && results.machine) return results;
  } catch {}
  throw new Error(`${path} does not hold the results of this benchmark`);
}

function save(path: string, content: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  console.error(`Wrote ${path}`);
}

// An orderly exit removes the stores.
for (const signal of ['SIGINT', 'SIGTERM'] as const) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}

try {
  const options = parseOptions(process.argv);
  const results = options.from ? readResults(options.from) : await runRows(options);
  console.log(options.markdown ? renderMarkdown(results) : renderTables(results));
  if (options.json) save(options.json, `${JSON.stringify(results, undefined, 2)}\n`);
  save(options.chart, renderChart(results));
  if (options.profiles) console.error(`The profiles are in ${options.profiles}`);
  // A missed target is a result. Wrong totals or a crash are a failure.
  if (results.rows.some((row) => row.error)) process.exitCode = 1;
} catch (error) {
  console.error(`error: ${toError(error).message}`);
  process.exitCode = 1;
}
