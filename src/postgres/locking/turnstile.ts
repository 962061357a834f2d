import { closedError } from '../../errors.js';
import type { Backend } from '../backend.js';
import { outcomeOf } from './attempt.js';
import { TURNSTILE_KEY } from './keys.js';
import { Turn } from './turn.js';

const enterBy = (name: string, lockFunction: string) => ({
  name,
  text: `select null as status, case when set_config('lock_timeout', $2, true) <> '' then ${lockFunction}($1) end`,
});
const PASS = enterBy('pass_turnstile', 'pg_advisory_xact_lock_shared');
const HOLD = enterBy('hold_turnstile', 'pg_advisory_lock');

/** One session's dealings with the turnstile. It has no locks as it waits, so the server's own queue is all it needs. */
export class Turnstile {
  private turn: Turn | undefined;
  private cancelled = false;

  constructor(private readonly backend: Backend) {}

  async enter(hold: boolean, timeout: number): Promise<boolean> {
    const { backend } = this;
    if (this.cancelled) throw closedError('session');
    this.turn = new Turn(backend, timeout);
    const { outcome } = await outcomeOf(backend, this.turn.query(hold ? HOLD : PASS, [TURNSTILE_KEY, timeout]));
    backend.holdsTurnstile = hold && outcome === 'done';
    return outcome === 'done';
  }

  async leave(): Promise<void> {
    if (!this.backend.holdsTurnstile) return;
    this.backend.holdsTurnstile = false;
    await this.backend.drop({ shared: [], exclusive: [TURNSTILE_KEY] });
  }

  cancel(): void {
    this.cancelled = true;
    this.turn?.end();
  }
}
