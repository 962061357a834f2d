// Data goes to standard output; notes, errors and the status line go to standard error.
import { errorCode } from '../../errors.js';
import { hidePasswords } from './passwords.js';
import { printable, toJson } from './text.js';

/** The reader has gone, as `head` does once it has enough. */
export class ClosedPipe extends Error {}

// A failed write is reported to its callback.
process.stdout.on('error', () => {});
process.stderr.on('error', () => {});

const ERASE_LINE = '\r\x1b[K';
let statusShown = false;

/** Resolves once the text is taken, so that a slow reader holds the command back. */
export function write(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => {
      if (!error) resolve();
      else reject(['EPIPE', 'ECONNRESET', 'EOF'].includes(errorCode(error) ?? '') ? new ClosedPipe() : error);
    });
  });
}

export function print(...lines: string[]): Promise<void> {
  return printLines(lines);
}

export function printLines(lines: readonly string[]): Promise<void> {
  return write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printJson(value: unknown): Promise<void> {
  return write(`${toJson(value)}\n`);
}

export function note(message: string): void {
  showStatus('');
  process.stderr.write(`${printable(hidePasswords(message))}\n`);
}

/** Replaces the terminal's last line. An empty text clears it. */
export function showStatus(text: string): void {
  if (statusShown || text) process.stderr.write(ERASE_LINE + printable(text));
  statusShown = text !== '';
}
