import type { Store, StoreSession } from './adapter.js';
import { Transcript, UNKNOWN_PORT } from './basic.js';
import { Violation } from './report.js';
import type { Stage } from './stage.js';
import type { Answer } from './statements.js';

/** The sessions of one scenario, numbered from 1 so that a replay prints the same lines. */
export class Ports {
  readonly transcript = new Transcript();
  readonly sessions = new Map<number, StoreSession>();

  private constructor(
    private readonly stage: Stage,
    readonly store: Store,
  ) {}

  /** Runs a scenario and closes its sessions. A violation gains the transcript. */
  static async play(stage: Stage, store: Store, scenario: (ports: Ports) => Promise<void>): Promise<void> {
    const ports = new Ports(stage, store);
    const closeAll = (): Promise<unknown> =>
      stage.inTime(Promise.all([...ports.sessions.values()].map((session) => session.close())), 'closing the sessions');
    try {
      await scenario(ports);
    } catch (error) {
      const steps = ports.transcript.lines();
      // The first fault is the one to report.
      await closeAll().catch(() => {});
      await stage.recover();
      if (error instanceof Violation) error.steps = steps;
      throw error;
    }
    await closeAll();
  }

  async session(port: number): Promise<StoreSession> {
    const known = this.sessions.get(port);
    if (known) return known;
    const session = await this.stage.openSession(this.store);
    const taken = this.numberOf(session.port) !== UNKNOWN_PORT;
    this.sessions.set(port, session);
    if (taken || !(session.port > 0)) {
      throw new Violation(`a new session has the port ${session.port}, which is not positive or not unique`);
    }
    return session;
  }

  numberOf(storePort: number): number {
    if (storePort === 0) return 0;
    return [...this.sessions].find(([, session]) => session.port === storePort)?.[0] ?? UNKNOWN_PORT;
  }

  renumber(answer: Answer): Answer {
    return 'port' in answer && answer.port !== undefined ? { ...answer, port: this.numberOf(answer.port) } : answer;
  }
}
