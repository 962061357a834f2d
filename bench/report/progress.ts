import type { Row } from '../harness/row.js';

/** Progress on standard error: one line that changes on a terminal, and otherwise a line for each row. */
export class Progress {
  readonly #start = performance.now();
  readonly #rows: number;
  #done = 0;

  constructor(rows: number) {
    this.#rows = rows;
  }

  step(row: Row, doing: string): void {
    if (!process.stderr.isTTY) return;
    const line = this.#line(row, doing).slice(0, (process.stderr.columns || 80) - 1);
    process.stderr.write(`\r\x1b[K${line}`);
  }

  finish(row: Row, outcome: string): void {
    process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${this.#line(row, outcome)}\n`);
    this.#done++;
  }

  #line(row: Row, text: string): string {
    const seconds = Math.round((performance.now() - this.#start) / 1000);
    const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
    return `[${this.#done + 1}/${this.#rows} ${clock}] ${row.name}: ${text}`;
  }
}
