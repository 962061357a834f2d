import { type Command, InvalidArgumentError, Option } from 'commander';
import { quote } from '../../errors.js';
import {
  defineCommand,
  type JsonOption,
  jsonOption,
  typeOption,
  wholeNumberFrom,
  withWaitOptions,
} from '../options.js';
import { print, printJson } from '../terminal/output.js';
import { counted } from '../terminal/text.js';
import { formatOption, withMarkOptions } from '../transfer/formats.js';
import type { ImportOptions, ImportReport } from '../transfer/import-job.js';

export function addImport(program: Command): void {
  const command = defineCommand(
    program,
    'import <file> <source>',
    'Load CSV, TSV, JSON Lines, JSON or .xlsx; - is standard input',
    [
      'readu import STOCK stock.csv --db ./data',
      'gunzip -c orders.jsonl.gz | readu import ORDERS - --id number --db ./data',
      'readu import ORDERS lines.xlsx --sheet March --group --db ./data',
    ],
  )
    .option('--id <column>', 'the name or number of the column with the ids; in a table the first by default')
    .addOption(new Option('--generate-ids', 'number the rows, where no column is a key').conflicts(['id', 'group']))
    .option('--group', 'fold rows that share an id into multivalues')
    .addOption(
      new Option('--multivalued <column>', 'as --group, and fold this column even if its rows agree; may be repeated')
        .argParser(collect)
        .implies({ group: true })
        .conflicts('generateIds'),
    )
    .option(
      '--new-field <column>',
      'add this column although the dictionary has a name like it; may be repeated',
      collect,
    )
    .addOption(typeOption('the type of a file that is created; hashed by default'))
    .option('--replace', 'drop the fields of existing records that the source has no column for')
    .option('--convert', 'put dates, times and amounts through the conversions of the dictionary')
    .option('--no-convert', 'store values as typed even where they are how stored ones are shown')
    .option('--dry-run', 'check the source and write nothing')
    .addOption(formatOption('the format, where the name and contents do not show it'))
    .option('--encoding <name>', 'the encoding of the source, such as windows-1251')
    .option('--sheet <name>', 'the name or number of the sheet of a workbook')
    .option('--delimiter <character>', 'what separates cells, or the word tab', toDelimiter)
    .option('--header-line <number>', 'the line with the column names', wholeNumberFrom(1))
    .addOption(new Option('--no-header', 'the first row is data').conflicts('headerLine'))
    .option('--short-rows', 'rows may leave off their empty last fields')
    .option('--all-rows', 'also import rows that look like totals or a second header')
    .option('--trim', 'remove spaces around cells');
  withWaitOptions(withMarkOptions(command)).addOption(jsonOption());
  command.action(async (name: string, source: string, options: ImportOptions & JsonOption) => {
    const { importSource } = await import('../transfer/importer.js');
    const report = await importSource(command, name, source, options);
    if (options.json) return printJson(report);
    const records = counted(report.records, 'record');
    const ids = describeIds(report);
    if (options.dryRun) return print(`Checked ${records}${ids}. Nothing was written.`);
    const updated = report.updated > 0 ? ` ${report.updated.toLocaleString('en-US')} existed already.` : '';
    await print(`Imported ${records} into ${report.created ? 'the new ' : ''}file ${quote(name)}${ids}.${updated}`);
  });
}

function describeIds({ idColumn, generatedIds }: ImportReport): string {
  if (generatedIds) return `, with ids ${generatedIds.join(' to ')}`;
  return idColumn ? `, with ids from column ${quote(idColumn)}` : '';
}

function collect(name: string, earlier: string[] = []): string[] {
  return [...earlier, name];
}

function toDelimiter(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t';
  if (/^[\t -!#-~]$/.test(text)) return text;
  throw new InvalidArgumentError('Expected one ASCII character other than a quote, or the word tab.');
}
