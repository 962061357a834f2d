// Processes that run one job of jobs.mjs and report in lines of JSON. A line is written before the job goes on, so
// what a killed process has said is exactly what it had been told.
import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const JOBS = fileURLToPath(new URL('./jobs.mjs', import.meta.url));

export class Child extends EventEmitter {
  /** The latest value of each thing that it has reported. */
  said = {};
  #process;

  constructor(job, input) {
    super();
    this.#process = spawn(process.execPath, [JOBS, JSON.stringify({ job, ...input })]);
    let errors = '';
    this.#process.stderr.on('data', (data) => {
      errors += data;
    });
    this.#process.stdin.on('error', () => {});
    createInterface(this.#process.stdout).on('line', (line) =>
      this.emit('said', Object.assign(this.said, JSON.parse(line))),
    );
    /** Rejects unless it finished its job or was killed. */
    this.ended = once(this.#process, 'close').then(([code, signal]) => {
      if (code !== 0 && signal !== 'SIGKILL') throw new Error(`the job ${job} ended with ${code ?? signal}: ${errors}`);
      return this.said;
    });
    this.ended.catch(() => {});
  }

  async until(condition) {
    const ended = this.ended.then(() => 'ended');
    while (!condition(this.said)) {
      const event = await Promise.race([once(this, 'said'), ended]);
      if (event === 'ended' && !condition(this.said)) throw new Error(`it ended at ${JSON.stringify(this.said)}`);
    }
  }

  tell(order) {
    this.#process.stdin.write(`${JSON.stringify(order)}\n`);
  }

  signal(name) {
    this.#process.kill(name);
  }

  kill() {
    this.signal('SIGKILL');
    return this.ended;
  }

  /** Asks it to finish what it is doing and close the database. */
  stop() {
    this.#process.stdin.end();
    return this.ended;
  }
}
