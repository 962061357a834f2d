import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { type Command, Option } from 'commander';
import type { Adapter, ReaduAdapterOptions } from '../../conformance/index.js';
import { quote } from '../../errors.js';
import { openDatabase } from '../connect.js';
import { Exit, Failure } from '../failure.js';
import { defineCommand, type JsonOption, jsonOption, typeOption, wholeNumberFrom } from '../options.js';
import { printJson, printLines, showStatus } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';
import { counted } from '../terminal/text.js';

interface ConformanceOptions extends JsonOption, Pick<ReaduAdapterOptions, 'type' | 'dialect' | 'topology'> {
  db?: string;
  adapter?: string;
  seed?: number;
  runs?: number;
  rules?: string[];
}

export function addConformance(program: Command): void {
  const description = 'Check the lock rules in a temporary folder, on --db, or through an adapter';
  const command = defineCommand(program, 'conformance', description, [
    'readu conformance --dialect qm --topology processes',
    'readu conformance --adapter ./my-adapter.mjs --rules 3,7 --seed 42',
  ])
    .addOption(
      new Option('--adapter <module>', "test the store of this module's default export").conflicts([
        'type',
        'dialect',
        'topology',
      ]),
    )
    .addOption(typeOption('the type of the files; hashed by default'))
    .addOption(new Option('--dialect <name>', 'jbase by default').choices(['jbase', 'qm']))
    .addOption(
      new Option('--topology <kind>', 'where sessions run; one-thread by default').choices([
        'one-thread',
        'threads',
        'processes',
      ]),
    )
    .option('--rules <list>', 'only these rules, separated by commas', (list) =>
      list.split(',').map((rule) => rule.trim()),
    )
    .option('--seed <number>', 'replay an earlier run', wholeNumberFrom(-(2 ** 31)))
    .option('--runs <count>', 'scenarios for each property', wholeNumberFrom(1))
    .addOption(jsonOption());
  command.action(async () => {
    const options = command.optsWithGlobals<ConformanceOptions>();
    const { seed, runs, rules } = options;
    const { formatReport, runConformance } = await import('../../conformance/index.js');
    const adapter = await (options.adapter === undefined ? ownAdapter(options) : loadAdapter(options.adapter));
    const progress = new Progress();
    let checked = 0;
    const onResult = (): void => {
      if (progress.visible) showStatus(`Checked ${counted(++checked, 'rule')}`);
    };
    const report = await runConformance(adapter, { seed, runs, rules, onResult }).finally(() => progress.clear());
    await (options.json ? printJson(report) : printLines(formatReport(report).split('\n')));
    if (!report.ok)
      throw new Failure(
        Exit.damaged,
        `the store breaks a rule; replay with --seed ${report.seed} --runs ${report.runs}`,
      );
  });
}

async function ownAdapter({ db, type, dialect, topology }: ConformanceOptions): Promise<Adapter> {
  // The adapter would create a database that is not there.
  if (db) await (await openDatabase(db)).close();
  const { readuAdapter } = await import('../../conformance/index.js');
  return readuAdapter({ location: db || undefined, type, dialect, topology });
}

async function loadAdapter(path: string): Promise<Adapter> {
  if (!existsSync(path)) throw new Failure(Exit.notFound, `there is no module ${quote(path)}`);
  const module = (await import(pathToFileURL(path).href)) as { default?: Adapter; adapter?: Adapter };
  const adapter = module.default ?? module.adapter;
  if (!adapter) throw new Failure(Exit.usage, `${quote(path)} has no default export, and none named adapter`);
  return adapter;
}
