import type { Session } from '../../index.js';
import { Converter } from '../convert.js';
import { Dictionary } from '../dictionary.js';
import type { EncodingOption, JsonOption } from '../options.js';
import { countRecords, scan } from '../scan.js';
import { Progress } from '../terminal/progress.js';
import { CellCodec, type MarkOptions } from './cells.js';
import type { TableFormat } from './csv-writer.js';
import { writeAll } from './destination.js';
import { ExportColumns, type Exported, ExportTable } from './export-columns.js';
import { type Format, formatOfPath } from './formats.js';
import { frameJson, keysWithId, objectText } from './json-writer.js';
import { keyText } from './signature.js';
import { createJsonSpool } from './spool.js';

export interface ExportOptions extends MarkOptions, EncodingOption, JsonOption {
  format?: Format;
  output?: string;
  prefix?: string;
  sort?: boolean;
  bom?: boolean;
  convert?: boolean;
}

/** Small files are sorted unasked, since it costs next to nothing. */
const ALWAYS_SORTED = 10_000;

export async function exportFile(session: Session, name: string, options: ExportOptions): Promise<number> {
  const { prefix, output } = options;
  const file = await session.open<object>(name, { encoding: options.encoding });
  const isCollection = file.type === 'collection';
  const chosen = options.json ? 'json' : (options.format ?? formatOfPath(output ?? ''));
  const format = chosen ?? (isCollection ? 'jsonl' : 'csv');
  const toTerminal = output === undefined && process.stdout.isTTY === true;
  const codec = new CellCodec(options, toTerminal);
  const dictionary = await Dictionary.read(session, name);
  const columns = new ExportColumns(dictionary, isCollection, options.convert ? new Converter(dictionary) : undefined);
  const progress = new Progress(!toTerminal);
  const total = progress.visible ? await countRecords(file, prefix) : 0;

  let count = 0;
  async function* read(): AsyncGenerator<Exported[]> {
    for await (const entries of scan(file, {
      prefix,
      sortUpTo: options.sort ? Number.POSITIVE_INFINITY : ALWAYS_SORTED,
    })) {
      yield entries.map((entry) => columns.admit(entry));
      count += entries.length;
      progress.show('Reading', count, count / total);
    }
  }

  const isTable = format === 'csv' || format === 'tsv';
  // A header, and a name for a collection's ids that is none of its keys, depend on every record.
  const batches = isTable || isCollection ? afterReadingAll(read(), progress) : read();
  const texts = isTable
    ? toTable(batches, columns, { codec, delimiter: format === 'tsv' ? '\t' : ',', bom: options.bom ? '\ufeff' : '' })
    : frameJson(toObjectTexts(batches, columns), format === 'json');
  try {
    await writeAll(texts, output, () => progress.postpone());
  } finally {
    progress.clear();
  }
  return count;
}

async function* afterReadingAll(batches: AsyncIterable<Exported[]>, progress: Progress): AsyncGenerator<Exported[]> {
  using spool = createJsonSpool<Exported>();
  for await (const batch of batches) for (const record of batch) spool.add(record);
  let written = 0;
  for (const batch of spool.batches()) {
    yield batch;
    written += batch.length;
    progress.show('Writing', written, written / spool.count);
  }
}

async function* toTable(
  batches: AsyncIterable<Exported[]>,
  columns: ExportColumns,
  format: TableFormat,
): AsyncGenerator<string> {
  let table: ExportTable | undefined;
  for await (const batch of batches) {
    if (!table) {
      table = new ExportTable(columns, format, batch[0][0]);
      yield table.header;
    }
    yield table.writeRows(batch);
  }
  if (!table) yield new ExportTable(columns, format, undefined).header;
}

async function* toObjectTexts(batches: AsyncIterable<Exported[]>, columns: ExportColumns): AsyncGenerator<string[]> {
  for await (const batch of batches) {
    const keys = keysWithId(columns.names(), columns.hasMisfits);
    yield batch.map(([id, content]) => {
      if (Array.isArray(content)) return objectText(keys, [id, ...content]);
      return objectText([keys[0], ...Object.keys(content).map((key) => keyText(key))], [id, ...Object.values(content)]);
    });
  }
}
