import { CommanderError } from 'commander';
import { type ErrorCode, errorCode, ReaduError } from '../errors.js';
import { ClosedPipe, note } from './terminal/output.js';

/** The exit codes, as docs/cli.md lists them. */
export const Exit = {
  ok: 0,
  failed: 1,
  usage: 2,
  notFound: 3,
  locked: 4,
  badInput: 5,
  damaged: 6,
  interrupted: 130,
} as const;

/** Ends a command with a message and an exit code. */
export class Failure extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
  ) {
    super(message);
  }
}

export function badLine(line: number, cause: string): Failure {
  return new Failure(Exit.badInput, `line ${line}: ${cause}`);
}

const EXIT_OF_ERROR: Partial<Record<ErrorCode, number>> = {
  ABORTED: Exit.interrupted,
  CORRUPT: Exit.damaged,
  DATABASE_NOT_FOUND: Exit.notFound,
  DEADLOCK: Exit.locked,
  DUPLICATE_KEY: Exit.badInput,
  ENCODING: Exit.badInput,
  FILE_IN_USE: Exit.locked,
  FILE_NOT_FOUND: Exit.notFound,
  INDEX_NOT_FOUND: Exit.notFound,
  INVALID_ARGUMENT: Exit.usage,
  INVALID_FIELD: Exit.usage,
  INVALID_ID: Exit.usage,
  INVALID_NAME: Exit.usage,
  INVALID_OPTION: Exit.usage,
  INVALID_RECORD: Exit.badInput,
  QUERY: Exit.usage,
  RECORD_TOO_LARGE: Exit.badInput,
  UNKNOWN_ENCODING: Exit.usage,
};

function exitCodeOf(error: unknown): number {
  if (error instanceof Failure) return error.exitCode;
  if (errorCode(error) === 'QUERY' && errorCode((error as Error).cause) === 'FILE_NOT_FOUND') return Exit.notFound;
  return (error instanceof ReaduError && EXIT_OF_ERROR[error.code]) || Exit.failed;
}

export function messageOf(error: unknown): string {
  if (error instanceof ReaduError && error.code === 'ENCODING') {
    // The library's advice names its own options.
    return error.message.replace(
      /read it with the `encoding` option.*/,
      'for a directory file, pass --encoding; import a hashed one again with it',
    );
  }
  return error instanceof Error ? error.message : String(error);
}

/** The same failure, saying what state it leaves things in. */
export function withOutcome(error: unknown, outcome: string): Failure {
  return new Failure(exitCodeOf(error), `${messageOf(error)}. ${outcome}`);
}

/** Prints an error without its stack, and gives the exit code. */
export function report(error: unknown): number {
  if (error instanceof ClosedPipe) return Exit.ok;
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? Exit.ok : Exit.usage;
  note(`readu: ${messageOf(error)}`);
  return exitCodeOf(error);
}
