import { type Command, Option } from 'commander';
import type { DynArray, Element } from '../../index.js';
import { withSession } from '../connect.js';
import { Dictionary, readCompiler } from '../dictionary.js';
import type { Column, ListColumns } from '../list-columns.js';
import {
  defineCommand,
  type EncodingOption,
  encodingOption,
  type JsonOption,
  jsonOption,
  wholeNumberFrom,
} from '../options.js';
import { type Entry, fieldsOf, scan } from '../scan.js';
import { displayFields, displayValues, jsonText } from '../terminal/elements.js';
import { print, printLines, write } from '../terminal/output.js';
import type { Cell } from '../terminal/table.js';
import { counted } from '../terminal/text.js';
import { listingKeys } from '../transfer/listing.js';

interface ListOptions extends JsonOption, EncodingOption {
  prefix?: string;
  limit?: number;
  raw?: boolean;
  convert?: boolean;
}

interface Page {
  headings: string[];
  rows: Cell[][];
}

export function addList(program: Command): void {
  const command = defineCommand(
    program,
    'list <file> [names...]',
    'Show records as a table, with multivalues stacked',
    [
      'readu list STOCK --db ./data',
      'readu list STOCK name colours --prefix P --limit 20 --db ./data',
      'readu list "DICT STOCK" --db ./data',
    ],
  )
    .option('--prefix <text>', 'only the ids that start with this')
    .option('--limit <count>', 'at most this many records', wholeNumberFrom(1))
    .option('--raw', 'show values as they are stored, with no conversions')
    .addOption(new Option('--convert', 'give dates and times as ISO text and amounts as decimals').conflicts('raw'))
    .addOption(encodingOption())
    .addOption(jsonOption());
  command.action((name: string, names: string[], { prefix, limit, encoding, json, raw, convert }: ListOptions) =>
    withSession(
      command,
      async ({ session }) => {
        const file = await session.open<object>(name, { encoding });
        const compiler = await readCompiler(session, name);
        const dictionary = new Dictionary(compiler.items.all);
        const { ListColumns } = await import('../list-columns.js');
        const columns = new ListColumns(dictionary, compiler, convert ? 'portable' : raw || json ? 'stored' : 'shown');
        const isCollection = file.type === 'collection';
        const chosen: Column[] = [];
        for (const each of isCollection ? [] : names) chosen.push(await columns.named(each));
        const batches = scan(file, { prefix, limit, sortUpTo: Number.POSITIVE_INFINITY });
        if (json) {
          return printJsonList(batches, chosen.length > 0, (entries) =>
            isCollection
              ? entries.map((entry) => membersOf(entry, names))
              : jsonFields(entries, columns, chosen, convert),
          );
        }
        const { formatTable } = await import('../terminal/table.js');
        let count = 0;
        for await (const entries of batches) {
          const page = isCollection
            ? objectPage(entries, dictionary, names)
            : await fieldPage(entries, dictionary, columns, chosen);
          await printLines([...formatTable(page.headings, page.rows), '']);
          count += entries.length;
        }
        await print(`${counted(count, 'record')} listed.`);
      },
      'toRead',
    ),
  );
}

async function fieldPage(
  entries: Entry[],
  dictionary: Dictionary,
  columns: ListColumns,
  chosen: Column[],
): Promise<Page> {
  const shown = [chosen.find(({ field }) => field === 0) ?? (await columns.numbered(0))];
  if (chosen.length > 0) {
    shown.push(...chosen.filter((column) => column !== shown[0]));
  } else {
    const widest = Math.max(...entries.map(({ record }) => (record as DynArray).count()));
    for (let field = 1; field <= Math.max(widest, dictionary.width); field++) {
      if (field <= widest || dictionary.itemOf(field)) shown.push(await columns.numbered(field));
    }
  }
  const rows = await columns.cells(entries, shown);
  return {
    headings: shown.map(({ heading }) => heading),
    rows: rows.map((cells) => cells.map((cell) => displayFields(cell).flatMap(displayValues))),
  };
}

function objectPage(entries: Entry[], dictionary: Dictionary, names: string[]): Page {
  const keys = names.length > 0 ? names : [...new Set(entries.flatMap(({ record }) => Object.keys(record)))];
  const rows = entries.map(({ id, record }) => {
    const members = new Map(Object.entries(record));
    return [id, ...keys.map((key) => [members.get(key)].flat().map(jsonText))];
  });
  return { headings: [dictionary.nameOf(0), ...keys], rows };
}

function membersOf({ record }: Entry, names: string[]): object {
  return Object.fromEntries(Object.entries(record).filter(([key]) => names.length === 0 || names.includes(key)));
}

async function jsonFields(
  entries: Entry[],
  columns: ListColumns,
  chosen: Column[],
  convert = false,
): Promise<Element[][]> {
  if (chosen.length === 0) return entries.map((entry) => fieldsOf(convert ? columns.converter.entryOut(entry) : entry));
  const rows = await columns.cells(entries, chosen);
  return rows.map((cells, at) =>
    cells.map((cell) => {
      const fields = fieldsOf({ ...entries[at], record: cell });
      return fields.length > 1 ? fields : (fields[0] ?? '');
    }),
  );
}

async function printJsonList(
  batches: AsyncIterable<Entry[]>,
  hasChosenColumns: boolean,
  present: (entries: Entry[]) => unknown[] | Promise<unknown[]>,
): Promise<void> {
  const { frameJson, objectText } = await import('../transfer/json-writer.js');
  const keys = listingKeys(hasChosenColumns);
  async function* objects(): AsyncGenerator<string[]> {
    for await (const entries of batches) {
      const records = await present(entries);
      yield entries.map(({ id }, at) => objectText(keys, [id, records[at]]));
    }
  }
  for await (const text of frameJson(objects(), true)) await write(text);
}
