// What several commands' definitions share.
import { type Command, InvalidArgumentError, Option } from 'commander';

export interface JsonOption {
  json?: boolean;
}

export interface EncodingOption {
  encoding?: string;
}

export interface WaitOptions {
  wait: boolean;
  timeout?: number;
}

export function defineCommand(program: Command, usage: string, description: string, examples: string[]): Command {
  const heading = examples.length > 1 ? 'Examples' : 'Example';
  return program
    .command(usage)
    .description(description)
    .addHelpText('after', `\n${heading}:\n${examples.map((example) => `  ${example}`).join('\n')}`);
}

export function wholeNumberFrom(least: number): (text: string) => number {
  return (text) => {
    if (/^-?\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number, ${least} or more.`);
  };
}

export function toSeconds(text: string): number {
  if (/^(\d{1,6}(\.\d*)?|\.\d+)$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a number of seconds.');
}

export function jsonOption(): Option {
  return new Option('--json', 'print JSON');
}

export function encodingOption(): Option {
  return new Option('--encoding <name>', "the encoding of a directory file's records, such as latin1");
}

export function typeOption(description: string): Option {
  return new Option('--type <type>', description).choices(['directory', 'hashed', 'collection']);
}

export function withWaitOptions(command: Command): Command {
  return command
    .option('--no-wait', 'fail at once if another session has the lock')
    .option('--timeout <seconds>', 'fail after waiting this long for a lock', toSeconds);
}

/** The options that define how a directory file keeps its records. */
export function withDefinitionOptions(command: Command, delimiter: string): Command {
  return command
    .addOption(
      new Option('--delimiter <kind>', `what separates fields in a directory file; ${delimiter} by default`).choices([
        'mark',
        'newline',
      ]),
    )
    .addOption(encodingOption())
    .option('--no-marks', 'in a single-byte encoding, read the bytes FC to FE as text')
    .option('--if-not-exists', 'do nothing if the file exists');
}
