// Virtual time, and whose turn it is. Synchronous code cannot be put aside, so a thread is preempted by running the
// others inside its system call.

/** After so long with no statement ending, all are waiting for a lease or a sleeper. */
const IDLE_AFTER_MS = 250;
/** Waits that are shorter than this are for the disk or another thread, and are never made longer. */
const SHORTEST_SLEEP_MS = 4;

export class Thread {
  /** In the order in which they are due. */
  events = [];
  /** What `process.nextTick` has queued. */
  ticks = [];
  onStack = false;
  pausedUntil = 0;
  latches = 0;
  ended = false;

  constructor(process, name, realm) {
    this.process = process;
    this.name = name;
    this.realm = realm;
  }

  cancel(event) {
    const at = this.events.indexOf(event);
    if (at >= 0) this.events.splice(at, 1);
  }
}

export class Scheduler {
  now = 0;
  activeAt = 0;
  halted = false;
  threads = [];
  current = undefined;

  /** While the machine is idle, timers fire late, on a grid of `slackMs`: polling would otherwise be most of a run. */
  constructor(random, slackMs, onTurn) {
    this.random = random;
    this.slackMs = slackMs;
    this.onTurn = onTurn;
  }

  post(thread, delay, action) {
    const event = { at: this.now + delay, action };
    const { events } = thread;
    let index = events.length;
    for (; index > 0 && events[index - 1].at > event.at; index--) events[index] = events[index - 1];
    events[index] = event;
    return event;
  }

  /** Runs the others until `deadline`, for at most so many turns, or until `waiter` is killed. */
  run(deadline, turns = Number.POSITIVE_INFINITY, waiter = undefined) {
    for (let left = turns; left > 0 && !this.halted && !waiter?.ended; ) {
      let chosen;
      let ready = 0;
      let next = Number.POSITIVE_INFINITY;
      for (const thread of this.threads) {
        if (thread.onStack || thread.events.length === 0 || isBehindLatch(thread)) continue;
        const at = Math.max(thread.events[0].at, thread.pausedUntil);
        if (at > this.now) next = Math.min(next, at);
        else if (++ready === 1 || this.random.below(ready) === 0) chosen = thread;
      }
      if (this.now >= deadline) break;
      if (!chosen) {
        this.now = Math.min(deadline, this.withSlack(next));
        continue;
      }
      left--;
      this.current = chosen;
      this.onTurn(chosen, chosen.events.shift().action);
    }
    this.current = waiter;
  }

  withSlack(time) {
    const isIdle = this.now - this.activeAt > IDLE_AFTER_MS && time - this.now > SHORTEST_SLEEP_MS;
    return isIdle ? Math.ceil(time / this.slackMs) * this.slackMs : time;
  }
}

/** A thread that met the latch of a preempted one could not wait for it, since that one is beneath it on the stack. */
function isBehindLatch(thread) {
  for (const other of thread.process.threads) if (other.latches > 0) return true;
  return false;
}
