import { extname } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { DEFAULT_MARKS } from './cells.js';

export type Format = 'csv' | 'tsv' | 'jsonl' | 'json';

const FORMAT_OF_EXTENSION: Record<string, Format> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.json': 'json',
};

export function formatOfPath(path: string): Format | undefined {
  return FORMAT_OF_EXTENSION[extname(path).toLowerCase()];
}

export function formatOption(description: string): Option {
  return new Option('--format <format>', description).choices(['csv', 'tsv', 'jsonl', 'json']);
}

export function withMarkOptions(command: Command): Command {
  return command
    .option('--value-mark <character>', "what separates a cell's values", toMark, DEFAULT_MARKS.valueMark)
    .option('--subvalue-mark <character>', "what separates a value's subvalues", toMark, DEFAULT_MARKS.subvalueMark);
}

function toMark(text: string): string {
  if (text.length === 1 && !/[\da-z'␛]/i.test(text)) return text;
  throw new InvalidArgumentError('Expected one character, such as | or ].');
}
