import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError, Option } from 'commander';
import { inCheckout } from './harness/checkout.js';
import { LEAST_RECORD_BYTES } from './harness/records.js';
import type { Contender, Row, RowOptions } from './harness/row.js';
import { DEFAULTS, type Workload } from './harness/settings.js';
import { customRow, ROWS } from './rows.js';

/** The command line, as commander gives it. */
interface Given extends Partial<Workload>, Pick<RowOptions, 'seconds' | 'warmup' | 'repeats' | 'thorough'> {
  rows?: string[];
  only?: string[];
  peers: boolean;
  dir: string;
  markdown?: boolean;
  json?: string;
  chart?: string;
  from?: string;
  cpuProf?: string | true;
  nodeArg?: string[];
  wrap?: string;
}

export interface Options extends RowOptions, Pick<Given, 'dir' | 'markdown' | 'json' | 'from'> {
  rows: Row[];
  chart: string;
  profiles?: string;
}

const resultPath = (name: string) => fileURLToPath(inCheckout(`bench/results/${name}`));
const list = (text: string) => text.split(',');
const collect = (arg: string, all: string[] = []) => [...all, arg];
const choice = (flags: string, description: string, choices: string[]) =>
  new Option(flags, description).choices(choices);

const number =
  (least: number, most: number, whole = false) =>
  (text: string) => {
    const value = text.trim() === '' ? Number.NaN : Number(text);
    if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`Expected a ${whole ? 'whole ' : ''}number from ${least} to ${most}.`);
  };
const whole = (least: number, most: number) => number(least, most, true);

function command(): Command {
  const rows = ROWS.map((row) => `  ${row.name.padEnd(15)}${row.title}${row.optional ? ' (only when named)' : ''}`);
  return new Command('npm run bench --')
    .description('Measures readu beside lmdb and better-sqlite3. With no options it runs the embedded rows.')
    .optionsGroup('What to run:')
    .option('--rows <names>', 'these rows, separated by commas', list)
    .option('--only <names>', 'these contenders, such as readu or readu,lmdb-sync', list)
    .option('--no-peers', 'leave out lmdb and better-sqlite3, and install nothing')
    .option('--seconds <s>', 'measured time of each run', number(0.01, 3600), 1)
    .option('--warmup <s>', 'unmeasured time before it', number(0, 3600), 2)
    .option('--repeats <n>', 'runs of each contender', whole(1, 1000), 3)
    .option('--thorough', "repeat the references and a peer's slower set-up too")
    .option('--dir <folder>', 'where the stores are made', tmpdir())
    .optionsGroup('The workload (alone these make a custom row; with --rows they change those rows):')
    .addOption(choice('--workload <name>', 'what each step does', ['update', 'transfer', 'read']))
    .addOption(choice('--durability <mode>', 'whether writes are flushed', ['os', 'disk']))
    .option('--processes <n>', 'processes', whole(1, 64))
    .option('--threads <n>', 'threads in each process', whole(1, 64))
    .option('--sessions <n>', 'concurrent sessions in each thread', whole(1, 4096))
    .option('--records <n>', 'records in the file', whole(20, 100_000_000))
    .option('--record-bytes <n>', 'size of a record', whole(LEAST_RECORD_BYTES, 2 ** 24))
    .addOption(choice('--ids <shape>', 'ids of 8 characters or of 36', ['short', 'uuid']))
    .addOption(choice('--skew <name>', 'how keys are chosen', ['uniform', 'zipfian', 'one']))
    .option('--readl-share <part>', 'part of the updates replaced by a READL, from 0 to 1', number(0, 1))
    .option('--hold-ms <ms>', 'time for which each lock is held across an await', whole(0, 1000))
    .optionsGroup('Output:')
    .option('--markdown', "print only one Markdown table, of each store's rate")
    .option('--json <path>', 'where to write the results (default: bench/results/results.json)')
    .option('--chart <path>', 'where to write the SVG chart (default: bench/results/chart.svg)')
    .option('--from <path>', 'measure nothing; print and chart the results in this JSON file')
    .optionsGroup('Profiling:')
    .option('--cpu-prof [folder]', 'profile each measured thread (default: bench/results/profiles)')
    .option('--node-arg <arg>', 'pass this to each measured process; may be repeated', collect)
    .option('--wrap <command>', 'start each measured process under a command, such as "strace -c -f"')
    .addHelpText('after', `\nRows:\n${rows.join('\n')}\n\nExample:\n  npm run bench -- --rows update --only readu`);
}

export function parseOptions(argv: string[]): Options {
  const program = command().parse(argv);
  const given = program.opts<Given>();
  const refuse = (message: string) => program.error(`error: ${message}`);
  const known = (kind: string, names: string[] | undefined, among: { name: string }[]) => {
    const all = [...new Set(among.map((each) => each.name))];
    const unknown = names?.find((name) => !all.includes(name));
    if (unknown !== undefined) refuse(`no ${kind} is named ${JSON.stringify(unknown)}; there are ${all.join(', ')}`);
  };

  const overrides: Partial<Workload> = Object.fromEntries(Object.entries(given).filter(([name]) => name in DEFAULTS));
  known('row', given.rows, ROWS);
  let rows = ROWS.filter((row) => given.rows?.includes(row.name) ?? !row.optional);
  if (!given.rows && Object.keys(overrides).length > 0) rows = [customRow(overrides)];
  known(
    'contender of these rows',
    given.only,
    rows.flatMap((row) => row.contenders ?? []),
  );
  for (const row of rows) {
    const fixed = row.fixed?.find((name) => name in overrides);
    const flag = program.options.find((option) => option.attributeName() === fixed)?.long;
    if (fixed) refuse(`the ${row.name} row does not take ${flag}`);
  }
  const includes = ({ name, installed }: Contender) =>
    (given.peers || !installed) && (given.only?.includes(name) ?? true);
  rows = rows.filter((row) => row.contenders?.some(includes) ?? !given.only);
  if (rows.length === 0) refuse('these options leave no contender to run');

  const nodeArgs = given.nodeArg ?? [];
  const profiles = given.cpuProf === true ? resultPath('profiles') : given.cpuProf;
  if (profiles) nodeArgs.push('--cpu-prof', `--cpu-prof-dir=${profiles}`);
  return {
    ...given,
    rows,
    overrides,
    includes,
    profiles,
    launch: { nodeArgs, wrap: given.wrap?.split(' ').filter(Boolean) },
    json: given.json ?? (given.from ? undefined : resultPath('results.json')),
    chart: given.chart ?? resultPath('chart.svg'),
  };
}
