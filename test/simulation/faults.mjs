// What befalls the processes, and at which steps.

/** How likely a fault is at a call, beside 1 for the rest. It strikes just before the call, or in a write. */
const WEIGHTS = { write: 6, rename: 6, link: 3, unlink: 3, truncate: 30, completion: 2, now: 0.5, close: 0.3 };
const AIMED_WEIGHT = 12;
/** The chance at a call of weight 1 that is made for the first time. */
const FIRST_CHANCE = 0.004;

export class Faults {
  /** When the last stop is over. */
  quietAt = 0;
  hasPaused = false;
  /** By call and kind of file, how often it was made since the last fault. */
  seen = new Map();

  constructor(kernel, onPowerCut) {
    this.kernel = kernel;
    this.random = kernel.random;
    this.plan = kernel.plan;
    this.left = kernel.plan.faults;
    this.onPowerCut = onPowerCut;
  }

  atStep(thread, call, path, tear) {
    const { kernel, random, plan } = this;
    if (this.left > 0 && kernel.steps > plan.calmSteps && random.chance(this.chanceAt(call, path))) {
      this.left--;
      this.seen.clear();
      const kind = random.weighted(plan.kinds);
      const victim = random.chance(0.8) ? thread.process : random.pick(kernel.processes);
      kernel.count(`fault: ${kind}`);
      kernel.note(`FAULT: ${kind}${kind === 'power cut' ? '' : ` of ${victim.name}`} at ${call} ${path}`);
      if (tear && (kind === 'power cut' || (kind === 'kill' && victim === thread.process)) && random.chance(0.5))
        tear();
      this.strike(kind, victim, thread);
    } else if (random.chance(plan.preemption)) {
      kernel.count('fault: preemption');
      // Now and then it is long enough for another process to open, compact or close.
      if (random.chance(0.03)) kernel.scheduler.run(kernel.now + random.between(5, 60), undefined, thread);
      else kernel.scheduler.run(kernel.now + random.pick([0.1, 1, 3]), 1 + random.below(12), thread);
    }
  }

  /** It falls each time that a call is made, so that the rare steps of recovery are hit as often as the polling. */
  chanceAt(call, path) {
    // One letter of the folder and the last of the name tell the kinds of file apart.
    const place = path ? path.charCodeAt(6) * 128 + Math.max(path.charCodeAt(path.length - 1), 103) : 0;
    const places = this.seen.get(call) ?? this.seen.set(call, new Map()).get(call);
    const times = places.get(place) ?? 0;
    places.set(place, times + 1);
    const isAimedAt = call === this.plan.aim.call && path.includes(this.plan.aim.path);
    return (FIRST_CHANCE * (WEIGHTS[call] ?? 1) * (isAimedAt ? AIMED_WEIGHT : 1)) / (1 + times / 3);
  }

  strike(kind, victim, thread) {
    const { kernel, random } = this;
    if (kind === 'kill') return kernel.end(victim);
    if (kind === 'power cut') return this.cutPower();
    const until = kernel.now + (kind === 'short stop' ? random.between(5, 2500) : random.between(6500, 14_000));
    // A stall is of one thread: a busy event loop, or a call that hangs in the kernel.
    const paused =
      kind === 'stall' ? [victim === thread.process ? thread : random.pick(victim.threads)] : victim.threads;
    if (kind !== 'stall') victim.stoppedUntil = Math.max(victim.stoppedUntil, until);
    for (const each of paused) each.pausedUntil = Math.max(each.pausedUntil, until);
    this.quietAt = Math.max(this.quietAt, until);
    this.hasPaused = true;
    kernel.note(`until ${until.toFixed(3)}`);
    if (!paused.includes(thread)) return;
    kernel.scheduler.run(until, undefined, thread);
    if (!thread.ended) kernel.note('goes on');
  }

  cutPower() {
    const { kernel } = this;
    for (const process of kernel.processes) kernel.end(process);
    const damaged = kernel.files.cutPower(this.random);
    if (damaged.some((path) => path.endsWith('.log'))) kernel.count('outcome: a power cut damaged the log');
    kernel.note(`damaged: ${damaged.join(' ')}`);
    kernel.boot();
    this.onPowerCut();
  }
}
