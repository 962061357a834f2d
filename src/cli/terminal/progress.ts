import { showStatus } from './output.js';
import { counted } from './text.js';

const REDRAW_MS = 100;
const POSTPONE_MS = 500;
const BAR_WIDTH = 24;

/** A progress bar on standard error, if that is a terminal. */
export class Progress {
  readonly visible: boolean;
  private action = '';
  private drawn = 0;

  private quietUntil = 0;

  constructor(wanted = true) {
    this.visible = wanted && process.stderr.isTTY === true && process.env.TERM !== 'dumb';
  }

  /** Keeps out of the way of a pipe's reader, such as `head`, that shares the terminal and is soon done. */
  postpone(): void {
    this.clear();
    this.quietUntil = performance.now() + POSTPONE_MS;
  }

  /** `fraction` is undefined where the total is not known, as for a pipe. */
  show(action: string, records: number, fraction: number | undefined): void {
    if (!this.visible || performance.now() < this.quietUntil) return;
    if (action === this.action && performance.now() - this.drawn < REDRAW_MS) return;
    this.action = action;
    this.drawn = performance.now();
    const line = `${action} ${fraction === undefined ? '' : drawBar(fraction)}${counted(records, 'record')}`;
    showStatus(line.slice(0, (process.stderr.columns || 80) - 1));
  }

  clear(): void {
    showStatus('');
  }
}

function drawBar(fraction: number): string {
  const done = Math.min(fraction || 0, 1);
  const bar = '█'.repeat(Math.floor(done * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
  return `${bar} ${String(Math.floor(done * 100)).padStart(3)}%  `;
}
