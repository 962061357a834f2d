// Hears of all that one process asks and is told, and holds it against what all the others were told.
import { KILLED } from '../kernel/kernel.mjs';

export class Witness {
  /** The versions that it has written since it opened the database. */
  written = [];

  constructor(run, process) {
    this.run = run;
    this.process = process;
    ({ kernel: this.kernel, holders: this.holders, records: this.records, plan: this.plan, random: this.random } = run);
    // Record locks are advisory, so unlocked writes have records of their own.
    this.editable = this.records.filter(({ id }) => id === 'unlocked');
    this.lockable = this.records.filter(({ id }) => id !== 'unlocked');
  }

  /** Every report starts here, so that a killed process is not heard. */
  note(text) {
    if (this.process.dead) throw KILLED;
    this.kernel.scheduler.activeAt = this.kernel.now;
    this.kernel.note(text);
  }

  asking(record, mode) {
    this.note(`asks for ${record}, ${mode}`);
    return this.holders.ask(this.process, record, mode);
  }

  granted(hold) {
    this.note(`is granted ${hold.record}`);
    this.holders.grant(hold);
  }

  turnedAway(hold) {
    this.note(`finds ${hold.record} locked`);
    this.kernel.count('outcome: a lock was busy');
  }

  releasing(holds) {
    for (const hold of holds) {
      this.note(`releases ${hold.record}`);
      this.holders.release(hold);
    }
  }

  someHeldRecord() {
    return this.random.pick(this.holders.holds)?.record;
  }

  beginRead(record) {
    this.note(`reads ${record}`);
    return record.beginRead();
  }

  sawBytes(record, since, bytes) {
    if (this.process.dead) throw KILLED;
    // A process that was put out may not know it yet. Its writes must fail, but its reads can be behind.
    const version = record.saw(bytes && Buffer.from(bytes).toString('latin1'), since, this.run.mayLapse(this.process));
    this.note(`has read ${record}: ${version}`);
    return version;
  }

  beginWrite(holds) {
    const { writes } = this.run;
    const write = {
      name: `w${writes.length + 1}`,
      holds,
      versions: [],
      boot: this.kernel.boots,
      began: this.kernel.now,
      acknowledgedAt: 0,
      lostBefore: holds.find((hold) => hold.isLost),
      isRefused: false,
      isBarred: false,
    };
    this.note(`begins ${write.name}`);
    for (const hold of holds) hold.write = write;
    writes.push(write);
    return write;
  }

  /** Gives the bytes to write over `parent`, or undefined to delete it. */
  propose(write, parent, deletes) {
    const { record } = parent;
    const padding = '.'.repeat(this.random.pick([1, 30, 200]));
    const text = deletes && parent.text !== undefined ? undefined : `${write.name}#${++this.run.proposals}${padding}`;
    const version = record.propose(write, parent, text);
    this.note(`${write.name} makes ${record} ${version}`);
    write.versions.push(version);
    return text && Buffer.from(text, 'latin1');
  }

  /** For an edit that is called again, whose earlier result must then be void. */
  proposeInstead(write, parent) {
    for (const version of write.versions.splice(0)) {
      this.kernel.count('outcome: a WRITEV was made again');
      version.writes = [{ isRefused: true }];
      version.record.refuse(version);
    }
    return this.propose(write, parent, false);
  }

  acknowledged(write) {
    this.note(`${write.name} is acknowledged`);
    this.kernel.count('outcome: a write was acknowledged');
    if (write.lostBefore) {
      this.kernel.fail(
        'one holder',
        `${write.name} was acknowledged, though its lock on ${write.lostBefore.record} was gone`,
      );
    }
    write.acknowledgedAt = this.kernel.now;
    for (const version of write.versions) {
      if (version.writes.some((other) => other !== write && other.acknowledgedAt)) {
        this.kernel.fail('one holder', `${version.record} was deleted twice over`);
      }
      version.record.land(version);
      if (this.plan.durability === 'disk') version.record.makeDurable(version);
      this.written.push(version);
    }
  }

  writeFailed(write, error) {
    if (error?.code !== 'LOCK_LOST') throw error;
    this.note(`${write.name} is refused: ${error.message}`);
    const lapsed = this.run.mayLapse(this.process);
    if (!lapsed && !write.holds.some((hold) => this.holders.mayBeLost(hold))) {
      this.kernel.fail('lock kept', `${this.process.name} lost a lock for no reason: ${error.message}`);
    }
    this.kernel.count(`outcome: a write was refused after ${lapsed ? 'a lapsed lease' : 'db.unlock'}`);
    write.isRefused = true;
    for (const version of write.versions) version.record.refuse(version);
  }

  beginUnlock(record) {
    this.note(`calls db.unlock on ${record}`);
    return this.holders.beginUnlock(this.process, record);
  }

  endUnlock(unlocking, count) {
    this.note(`db.unlock has taken ${count} away`);
    this.holders.endUnlock(unlocking, count);
  }

  barWrites({ victims }) {
    if (this.run.mayLapse(this.process)) return;
    for (const { write, record } of victims) {
      if (write?.versions.some((version) => version.record === record && version.index < 0)) write.isBarred = true;
    }
  }

  finished(statement) {
    this.note(`has finished its ${statement}`);
    this.kernel.count(`statement: ${statement}`);
  }

  /** Only what the documentation promises may be thrown. */
  threw(statement, error) {
    this.note(`${statement} throws ${error?.code}: ${error?.message}`);
    if (error?.code === 'LOCK_LOST' && this.run.mayLapse(this.process)) return;
    if (error?.code === 'FILE_IN_USE' && ['open', 'unlock'].includes(statement) && this.run.mayBeUnanswered()) return;
    this.kernel.fail('error', `${statement} threw ${describe(error)}`);
    throw KILLED;
  }

  closing() {
    this.note('closes the database');
  }

  /** Closing flushes the log, if the process had it open. */
  closed() {
    this.note('has closed the database');
    for (const version of this.written.splice(0)) {
      if (version.record.file === 'HASHED' && !this.run.mayLapse(this.process)) version.record.makeDurable(version);
    }
  }

  verified(report, locks) {
    this.note(`has verified ${report.records} records`);
    if (!report.ok) this.kernel.fail('verify', report.problems.map(({ message }) => message).join('; '));
    if (locks.length > 0) this.kernel.fail('verify', `a lock is left on ${locks[0].file} ${locks[0].id}`);
  }

  exit(error) {
    if (this.process.dead) return;
    if (error) return this.kernel.fail('error', `${this.process.name} threw ${describe(error)}`);
    this.note('exits');
    this.process.hasFinished = true;
    this.kernel.end(this.process);
  }
}

function describe(error) {
  return `${error?.code ?? ''} ${error?.stack ?? error}${error?.cause ? `\ncaused by ${describe(error.cause)}` : ''}`;
}
