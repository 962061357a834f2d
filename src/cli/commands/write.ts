import { buffer } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import { describeRecord } from '../../errors.js';
import type { ElementInput } from '../../index.js';
import { type AnyFile, withSession } from '../connect.js';
import { Exit, Failure } from '../failure.js';
import { takeLock } from '../locking.js';
import {
  defineCommand,
  type EncodingOption,
  encodingOption,
  type WaitOptions,
  wholeNumberFrom,
  withWaitOptions,
} from '../options.js';
import { print } from '../terminal/output.js';
import { parseExactJson, toElement, toPlain } from '../transfer/exact-json.js';

interface WriteOptions extends WaitOptions, EncodingOption {
  field?: number;
  record?: string;
}

export function addWrite(program: Command): void {
  const command = defineCommand(program, 'write <file> <id> [fields...]', 'Write a record under its update lock', [
    'readu write STOCK P1 Widget 10 --db ./data',
    'readu write STOCK P1 --field 3 red blue --db ./data',
    `readu write STOCK P1 --record '["Widget", 10, ["red", "blue"]]' --db ./data`,
  ])
    .option(
      '--field <number>',
      'replace only this field (-1 appends); the arguments are its values',
      wholeNumberFrom(-1),
    )
    .addOption(new Option('--record <json>', 'the whole record as JSON, or - for standard input').conflicts('field'))
    .addOption(encodingOption());
  withWaitOptions(command).action(async (name: string, id: string, fields: string[], options: WriteOptions) => {
    if (fields.length > 0 === (options.record !== undefined)) {
      throw new Failure(Exit.usage, 'give either the fields as arguments, or --record');
    }
    const json = options.record === '-' ? await readStandardInput() : options.record;
    await withSession(command, async ({ db, session }) => {
      const file = await session.open<object>(name, { encoding: options.encoding });
      if (file.type === 'collection' && json === undefined) {
        throw new Failure(Exit.usage, "a collection file's record is a JSON object; give it with --record");
      }
      const record = json === undefined ? fields : toRecord(json, file);
      await takeLock(db, { file, id }, options);
      await (options.field === undefined ? file.write(id, record) : file.writev(id, options.field, fields));
    });
    await print(`Wrote ${describeRecord(name, id)}.`);
  });
}

async function readStandardInput(): Promise<string> {
  const bytes = await buffer(process.stdin);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new Failure(Exit.badInput, 'standard input is not UTF-8');
  }
}

function toRecord(json: string, file: AnyFile): object {
  const value = parseExactJson(json);
  if (file.type === 'collection') return toPlain(value) as object;
  if (!Array.isArray(value)) throw new Failure(Exit.badInput, 'the record must be a JSON array of fields');
  return value.map((field): ElementInput => toElement(field));
}
