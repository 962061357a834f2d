// One seed: three processes work through their jobs under faults, and then a fourth audits the database.
import { checkWhole, RecordHistory } from './checks/history.mjs';
import { Holders } from './checks/holders.mjs';
import { Witness } from './checks/witness.mjs';
import { countCall } from './coverage.mjs';
import { Faults } from './faults.mjs';
import { Kernel } from './kernel/kernel.mjs';
import { drawPlan } from './plan.mjs';
import { Random } from './random.mjs';

/** Virtual time for which no statement may fail to move once the faults are over. A lapse takes about 8 s. */
const PATIENCE_MS = 40_000;
const LONGEST_RUN_MS = 600_000;

export class Run {
  writes = [];
  proposals = 0;
  working = 0;

  constructor(seed, realms, lines) {
    this.random = new Random(seed);
    this.plan = drawPlan(this.random);
    const kernel = new Kernel(this.random, this.plan, realms, lines);
    const fail = (check, message) => kernel.fail(check, message);
    const { files, ids } = this.plan;
    this.kernel = kernel;
    this.goesByLeases = this.plan.places.some((place) => place !== 'host');
    this.records = files.flatMap((file) => [...ids, 'unlocked'].map((id) => new RecordHistory(file, id, fail)));
    this.holders = new Holders((process) => this.mayLapse(process), fail);
    this.faults = new Faults(kernel, () => this.afterPowerCut());
    kernel.onStep = (thread, call, path, tear) => {
      this.faults.atStep(thread, call, path, tear);
      countCall(kernel, thread, call, path);
    };
    kernel.note(`seed ${seed}: ${JSON.stringify(this.plan)}`);
  }

  play() {
    const { kernel, plan, random } = this;
    const { scheduler } = kernel;
    for (const [index, place] of plan.places.entries()) {
      const job = { name: 'ABC'[index], place, left: plan.statementsEach, lives: 0 };
      this.working++;
      kernel.after(random.pick([0, 0, 5, 300]) * random.fraction(), () => this.start(job));
    }
    while (!scheduler.halted) {
      const deadline = Math.min(LONGEST_RUN_MS, Math.max(scheduler.activeAt, this.faults.quietAt) + PATIENCE_MS);
      if (kernel.now < deadline) scheduler.run(deadline);
      else kernel.fail('progress', `${kernel.processes.map(({ name }) => name).join(' and ')} never finished`);
    }
    if (!kernel.failure) checkWhole(this.writes, (check, message) => kernel.fail(check, message));
    if (this.writes.some(({ versions, acknowledgedAt }) => acknowledgedAt && versions[0].hasVanished)) {
      kernel.count("outcome: a power cut took a write under 'os'");
    }
  }

  /** Only a process that was held up, and whose life some other cannot check, may lose its locks by its lease. */
  mayLapse(process) {
    return this.goesByLeases && this.faults.hasPaused && this.kernel.hasLapsed(process);
  }

  /** Whether a process that has the lock table to itself may be stopped, or dead and not yet known to be. */
  mayBeUnanswered() {
    return this.faults.hasPaused || (this.goesByLeases && this.kernel.spawned > this.plan.places.length);
  }

  start(job) {
    const { kernel, random } = this;
    const main = (guest, process) => guest.work(new Witness(this, process), job);
    kernel.scheduler.activeAt = kernel.now;
    kernel.spawn(`${job.name}${++job.lives}`, job.place, main, (process) => {
      this.holders.bury(process);
      if (!process.hasFinished) kernel.after(random.pick([1, 20, 20, 2000]) * random.fraction(), () => this.start(job));
      else if (--this.working === 0) this.finish();
    });
  }

  finish() {
    const { kernel, faults, random } = this;
    faults.left = 0;
    const audit = () => {
      // What was acknowledged last must be as safe as the rest.
      if (this.plan.kinds['power cut'] && random.chance(0.5)) faults.cutPower();
      const main = (guest, process) => guest.audit(new Witness(this, process));
      kernel.spawn('audit', random.pick(this.plan.places), main, () => kernel.halt());
    };
    kernel.after(1, audit);
  }

  afterPowerCut() {
    for (const record of this.records) {
      record.afterCut = record.file === 'FOLDER' && this.plan.durability === 'os' ? 'anything' : 'prefix';
    }
  }
}
