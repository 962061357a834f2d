// Opens a source, and finds the reader for its format.
import { createReadStream, type Stats, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { quote } from '../../errors.js';
import { Exit, Failure } from '../failure.js';
import { note } from '../terminal/output.js';
import { peek, prepend } from './chunks.js';
import { readCsv } from './csv-source.js';
import { decodeSource } from './decode.js';
import { type Format, formatOfPath } from './formats.js';
import { JsonReader } from './json-reader.js';
import type { RowReader } from './rows.js';
import { type TableOptions, TableReader } from './table-reader.js';

export interface ReadOptions extends TableOptions {
  path: string;
  format?: Format;
  encoding?: string;
  sheet?: string;
}

export interface Source {
  stream: Readable;
  /** How much has been read, if the size is known. */
  fraction(): number | undefined;
}

/** How much of the text is looked at to find its format and layout. */
const SAMPLE_LENGTH = 256 * 1024;
const ZIP_START = Buffer.from('PK\x03\x04');

export function openSource(path: string): Source {
  if (path === '-') return { stream: process.stdin, fraction: () => undefined };
  const stats: Stats | undefined = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new Failure(Exit.notFound, `there is no source ${quote(path)}`);
  if (stats.isDirectory()) throw new Failure(Exit.badInput, `${quote(path)} is a folder; link-file makes one a file`);
  // Standard input that is a socket, as under Node's child_process, cannot be opened by its name.
  if (path === '/dev/stdin') return openSource('-');
  const stream = createReadStream(path);
  return { stream, fraction: () => (stats.isFile() ? stream.bytesRead / stats.size : undefined) };
}

export async function createReader(stream: AsyncIterable<Buffer>, options: ReadOptions): Promise<RowReader> {
  const { head, rest } = await peek(stream, ZIP_START.length);
  const start = Buffer.concat(head);
  const bytes = prepend<Buffer>(start, rest);
  if (ZIP_START.equals(start.subarray(0, ZIP_START.length))) {
    const { readWorkbook } = await import('./workbook.js');
    return new TableReader(await readWorkbook(await buffer(bytes), options), options);
  }
  if (options.sheet !== undefined)
    throw new Failure(Exit.usage, '--sheet is for an .xlsx workbook, and the source is none');
  return textReader(decodeSource(bytes, options.encoding), options);
}

async function textReader(text: AsyncIterable<string>, options: ReadOptions): Promise<RowReader> {
  const { head, rest } = await peek(text, SAMPLE_LENGTH);
  const start = head.join('');
  const looksLikeJson = /^\s*(\[\s*)?\{\s*["}]|^\s*\[\s*(\]\s*$|[["])/.test(start);
  const format = options.format ?? (looksLikeJson ? 'json' : formatOfPath(options.path));
  // That is what export gives for an empty file as JSON Lines. Any other format has a header or brackets.
  const mayBeEmpty = format ? format === 'jsonl' : !/\.xls\w?$/i.test(options.path);
  if (start === '' && mayBeEmpty) note('the source is empty, so it has no records');
  else if (start.trim() === '') throw new Failure(Exit.badInput, 'the source is empty');
  if (format === 'json' || format === 'jsonl' || start === '') return new JsonReader(prepend(start, rest), options);
  const isTabbed = options.format === 'tsv' || (format === 'tsv' && start.includes('\t'));
  const delimiter = options.delimiter ?? (isTabbed ? '\t' : undefined);
  return new TableReader(readCsv(start, rest, { ...options, delimiter }), options);
}
