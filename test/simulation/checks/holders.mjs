// Who has been told that they hold each record's lock.

export class Holders {
  holds = [];
  unlockings = [];
  moments = 0;

  /** `mayLapse` says whether a process's locks can rightly have been ended by its lease. */
  constructor(mayLapse, fail) {
    this.mayLapse = mayLapse;
    this.fail = fail;
  }

  ask(process, record, mode) {
    return {
      process,
      record,
      mode,
      asked: ++this.moments,
      granted: 0,
      isLost: false,
      isReleased: false,
      write: undefined,
    };
  }

  grant(hold) {
    hold.granted = ++this.moments;
    for (const other of this.holds) {
      if (other.record !== hold.record || (other.mode === 'shared' && hold.mode === 'shared')) continue;
      const [otherMayBeLost, mayBeLost] = [this.mayBeLost(other), this.mayBeLost(hold)];
      // News of a grant can be slow, so the one that came second is not always the one that stands.
      if (other.granted < hold.asked ? !otherMayBeLost : !otherMayBeLost && !mayBeLost) {
        this.fail('one holder', `${hold.process.name} was granted ${hold.record}, which ${other.process.name} holds`);
      }
      if (other.granted < hold.asked || !mayBeLost) other.isLost = true;
      else if (!otherMayBeLost) hold.isLost = true;
    }
    this.holds.push(hold);
  }

  release(hold) {
    hold.isReleased = true;
    this.holds = this.holds.filter((other) => other !== hold);
  }

  bury(process) {
    this.holds = this.holds.filter((hold) => hold.process !== process);
    for (const unlocking of this.unlockings) {
      // What it had begun may be finished by others.
      if (unlocking.process === process && !unlocking.ended) unlocking.ended = Number.POSITIVE_INFINITY;
    }
  }

  mayBeLost({ process, record, asked }) {
    const overlaps = (unlocking) => unlocking.record === record && !(unlocking.ended && unlocking.ended < asked);
    return this.mayLapse(process) || this.unlockings.some(overlaps);
  }

  beginUnlock(process, record) {
    const unlocking = { process, record, began: ++this.moments, ended: 0, victims: [] };
    this.unlockings.push(unlocking);
    return unlocking;
  }

  /** Those who held the lock from before the call until after it have lost it. */
  endUnlock(unlocking, count) {
    unlocking.ended = ++this.moments;
    if (count === 0) return;
    unlocking.victims = this.holds.filter(
      ({ record, granted }) => record === unlocking.record && granted < unlocking.began,
    );
    for (const hold of unlocking.victims) hold.isLost = true;
  }
}
