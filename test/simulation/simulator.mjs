// Runs seeds on one build of the engine. It takes over the thread's unhandled rejections, so it needs one to itself.
import { setImmediate } from 'node:timers/promises';
import vm from 'node:vm';
import { KILLED } from './kernel/kernel.mjs';
import { Realms } from './realms.mjs';
import { Run } from './run.mjs';

/** Real time. Only a loop that makes no system call, or goes on whatever they throw, lasts so long. */
const WATCHDOG_MS = 30_000;
const watched = { script: new vm.Script('play()'), context: vm.createContext({}) };

const rejections = [];
process.on('unhandledRejection', (error) => rejections.push(error));

const isDeath = (error) => error === KILLED || (error?.cause !== undefined && isDeath(error.cause));

export class Simulator {
  constructor(code, watchdogMs = WATCHDOG_MS) {
    this.code = code;
    this.watchdogMs = watchdogMs;
    this.realms = new Realms(code);
  }

  /** Gives the `failure`, if any, the `counts` of what happened, and with `traced` the `lines` of the trace. */
  async run(seed, traced = false) {
    const run = new Run(seed, this.realms, traced ? [] : undefined);
    const { kernel } = run;
    watched.context.play = () => run.play();
    try {
      watched.script.runInContext(watched.context, { timeout: this.watchdogMs });
    } catch (error) {
      if (error?.code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      kernel.fail('progress', 'a thread spins');
      this.realms = new Realms(this.code);
    }
    this.realms.buffers.reclaim();
    await setImmediate();
    for (const error of rejections.splice(0)) {
      if (!isDeath(error)) kernel.fail('error', `an unhandled rejection: ${error?.stack ?? error}`);
    }
    const { failure, counts, lines, steps, now } = kernel;
    return { seed, failure, counts, lines, steps, virtualMs: now };
  }
}
