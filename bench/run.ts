import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import os from 'node:os';
import { resolve } from 'node:path';
import { inCheckout } from './harness/checkout.js';
import { toError } from './harness/errors.js';
import { killProcesses } from './harness/remote.js';
import type { Results, RowResult } from './harness/results.js';
import type { Context, Row } from './harness/row.js';
import { Stores } from './harness/stores.js';
import type { Options } from './options.js';
import { installPeers } from './peers/install.js';
import { formatRate } from './report/format.js';
import { Progress } from './report/progress.js';

/** Runs the chosen rows. One that fails is reported as such, and the others still run. */
export async function runRows(options: Options): Promise<Results> {
  const { rows, includes, seconds, warmup, repeats } = options;
  const contenders = rows.flatMap((row) => row.contenders ?? []).filter(includes);
  const peers = contenders.some((each) => each.installed) ? installPeers() : {};
  mkdirSync(options.dir, { recursive: true });
  const folder = mkdtempSync(resolve(options.dir, 'readu-bench-'));
  process.on('exit', () => {
    killProcesses();
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  });

  const stores = new Stores(folder);
  const progress = new Progress(rows.length);
  const results: RowResult[] = [];
  for (const row of rows) {
    const result = await runRow(row, { ...options, folder, stores, progress: (doing) => progress.step(row, doing) });
    stores.removeCopies();
    progress.finish(row, outcomeOf(result));
    results.push(result);
  }
  const shown = new Set(results.flatMap((row) => row.contenders ?? []).map((each) => each.name));
  const noted = contenders.filter((each) => each.note && shown.has(each.name));
  const { version }: { version: string } = JSON.parse(readFileSync(inCheckout('package.json'), 'utf8'));
  return {
    date: new Date().toISOString(),
    machine: {
      cpu: os.cpus()[0]?.model.trim() ?? os.arch(),
      cores: os.availableParallelism(),
      memoryBytes: os.totalmem(),
      os: `${os.type()} ${os.release().split('-')[0]}`,
    },
    versions: {
      Node: process.versions.node,
      readu: version,
      ...peers,
    },
    method: { seconds, warmup, repeats },
    notes: Object.fromEntries(noted.map((each) => [each.name, each.note])),
    rows: results,
  };
}

async function runRow(row: Row, context: Context): Promise<RowResult> {
  const { name, title, headline, oneOff } = row;
  try {
    const result = { name, title, headline, oneOff, figures: [], ...(await row.run(context)) };
    return Object.keys(context.overrides).length > 0 ? asChanged(result, context.overrides) : result;
  } catch (error) {
    return { name, title, figures: [], error: toError(error).message };
  }
}

/** A title and a target hold only for the workload that they were written for. */
function asChanged(result: RowResult, overrides: Context['overrides']): RowResult {
  const changes = Object.entries(overrides).map((change) => change.join(' '));
  const title = `${result.name}: ${changes.join(', ')}`;
  const figures = result.figures.map(({ target, met, ...rest }) => ({
    ...rest,
    label: result.contenders ? rest.label.replace(result.title, title) : rest.label,
  }));
  return { ...result, title, figures };
}

function outcomeOf({ error, skipped, contenders, oneOff }: RowResult): string {
  if (error) return `FAILED: ${error}`;
  if (skipped) return `skipped: ${skipped}`;
  return contenders?.map((each) => `${each.name} ${formatRate(each.perSecond.median, oneOff)}`).join(', ') ?? 'done';
}
