import { clock, yieldToLoop } from '../../os/clock.js';

/** What the connection does when it has no job: waiting for locks. */
export interface Background {
  readonly hasWork: boolean;
  /** Does one round of it. Unless the round is `brief`, it goes on until it is interrupted. It never rejects. */
  work(brief: boolean): Promise<void>;
  interrupt(): void;
}

interface Job {
  work(): Promise<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
  next: Job | undefined;
}

/** How long a stream of jobs may keep the background from its turn. */
const LONGEST_NEGLECT_MS = 50;

/** Runs a session's jobs in order, one at a time, as its connection demands. */
export class JobQueue {
  private first: Job | undefined;
  private last: Job | undefined;
  private running = false;
  private inJob = false;

  constructor(private readonly background: Background) {}

  get isEmpty(): boolean {
    return this.first === undefined;
  }

  /** Whether a job that is added now would only be in the way of the background. */
  get isInBackground(): boolean {
    return this.isEmpty && !this.inJob && this.background.hasWork;
  }

  add<Result>(work: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const job: Job = { work, resolve, reject, next: undefined };
      if (this.last) this.last.next = job;
      else this.first = job;
      this.last = job;
      if (this.running) this.background.interrupt();
      else void this.run();
    });
  }

  private async run(): Promise<void> {
    this.running = true;
    let lastTurn: number | undefined;
    while (!this.isEmpty || this.background.hasWork) {
      // Callers that have just had an answer get the chance to ask again, which saves interrupting a wait for them.
      if (this.isEmpty) await yieldToLoop();
      lastTurn = this.background.hasWork ? (lastTurn ?? clock.now()) : undefined;
      const job = this.first;
      if (job && (lastTurn === undefined || clock.now() - lastTurn < LONGEST_NEGLECT_MS)) {
        this.first = job.next;
        if (!job.next) this.last = undefined;
        this.inJob = true;
        try {
          job.resolve(await job.work());
        } catch (error) {
          job.reject(error);
        }
        this.inJob = false;
      } else if (this.background.hasWork) {
        await this.background.work(job !== undefined);
        lastTurn = undefined;
      }
    }
    this.running = false;
  }
}
