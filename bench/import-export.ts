// The time and peak memory of `readu import` and `readu export` as a file grows.
// Usage: npm run build && node bench/build/import-export.js [ROWS...]
import { type StdioOptions, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdtemp, rm, stat, writeFile } from 'node:fs/promises';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { inCheckout } from './harness/checkout.js';

const MAIN = fileURLToPath(inCheckout('dist/cli/main.js'));
const REPORT_USAGE = `import { writeSync } from 'node:fs'; import { isMainThread } from 'node:worker_threads';
  if (isMainThread) process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())));`;
const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [100_000, 1_000_000];

function* table(rows: number): Generator<string> {
  let text = 'sku,name,quantity,price,added,colours,note\n';
  for (let row = 0; row < rows; row++) {
    text += `P${row},Café widget ${row},${row % 500},${row % 90}.50,2024-02-01,red␝blue,"boxed, with a manual"\n`;
    if (text.length < 65_536) continue;
    yield text;
    text = '';
  }
  yield text;
}

function measure(...args: string[]) {
  const began = performance.now();
  const preload = `data:text/javascript,${encodeURIComponent(REPORT_USAGE)}`;
  const stdio: StdioOptions = ['ignore', 'ignore', 'pipe', 'pipe'];
  const { status, output } = spawnSync(process.execPath, ['--import', preload, MAIN, ...args], { stdio });
  if (status !== 0) throw new Error(`readu ${args[0]} failed: ${output[2]}`);
  const { maxRSS, userCPUTime, systemCPUTime }: NodeJS.ResourceUsage = JSON.parse(String(output[3]));
  return {
    seconds: Number(((performance.now() - began) / 1000).toFixed(2)),
    'CPU seconds': Number(((userCPUTime + systemCPUTime) / 1e6).toFixed(2)),
    'peak MiB': Math.round(maxRSS / 1024),
  };
}

/** The same for the same lines in any order. */
async function fingerprint(path: string): Promise<bigint> {
  let sum = 0n;
  for await (const line of createInterface({ input: createReadStream(path) })) {
    sum += createHash('sha1').update(line).digest().readBigUInt64LE();
  }
  return sum;
}

const results: { step: string; rows: number }[] = [];
for (const rows of sizes) {
  const folder = await mkdtemp(join(tmpdir(), 'readu-bench-'));
  const at = (name: string) => join(folder, name);
  const steps = {
    'import CSV': ['import', 'STOCK', at('source.csv'), '--db', at('one')],
    'export JSON Lines': ['export', 'STOCK', '--output', at('out.jsonl'), '--db', at('one')],
    'import JSON Lines': ['import', 'STOCK', at('out.jsonl'), '--db', at('two')],
    'export CSV': ['export', 'STOCK', '--output', at('out.csv'), '--db', at('two')],
  };
  try {
    await writeFile(at('source.csv'), table(rows));
    console.error(`${rows} rows, ${((await stat(at('source.csv'))).size / 2 ** 20).toFixed(1)} MiB of CSV`);
    for (const [step, args] of Object.entries(steps)) results.push({ step, rows, ...measure(...args) });
    if ((await fingerprint(at('source.csv'))) !== (await fingerprint(at('out.csv')))) {
      throw new Error('the rows that came out differ from those that went in');
    }
  } finally {
    await rm(folder, { recursive: true });
  }
}
console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0].model}`);
console.table(results.sort((one, other) => other.step.localeCompare(one.step)));
