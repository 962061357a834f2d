// One session's statements, made on the engine as src/database makes them.
import { sleep } from '../../../src/os/clock.ts';

const nothing = () => {};

export class Session {
  static async open(engine, witness) {
    const session = await engine.openSession(undefined);
    const files = {};
    for (const name of witness.plan.files) files[name] = await session.openFile(name, false);
    return new Session(engine, witness, session, files);
  }

  constructor(engine, witness, session, files) {
    this.engine = engine;
    this.witness = witness;
    this.random = witness.random;
    this.session = session;
    this.files = files;
  }

  async make(statement) {
    const { witness, random } = this;
    await this.dawdle();
    const record = random.pick(witness.lockable);
    const patience = random.pick([{}, {}, {}, {}, { wait: false }, { timeout: random.pick([2, 300]) }]);
    try {
      if (statement === 'update') await this.change([record], patience, () => false);
      else if (statement === 'loop') await this.loop(record);
      else if (statement === 'delete') await this.change([record], patience, () => true);
      else if (statement === 'transaction') await this.transact(record, patience);
      else if (statement === 'readl') await this.holding([record], 'shared', patience, nothing);
      else if (statement === 'read') await this.read(random.pick(witness.records));
      else if (statement === 'writev') await this.writev(random.pick(witness.editable));
      else if (statement === 'unlock') await this.unlock(witness.someHeldRecord() ?? record);
      else if (statement === 'compact') await this.engine.compact();
      witness.finished(statement);
    } catch (error) {
      witness.threw(statement, error);
    }
  }

  /** Updates with no pause between them, which take the record again ahead of its waiters. */
  async loop(record) {
    await this.change([record], {}, () => false);
    this.isHurried = true;
    try {
      for (let left = 2 + this.random.below(6); left > 0; left--) await this.change([record], {}, () => false);
    } finally {
      this.isHurried = false;
    }
  }

  /** Locks are taken in one order, so no deadlock is a true one. */
  transact(record, patience) {
    const records = this.witness.lockable.filter((other) => other === record || this.random.chance(0.5));
    return this.change(records, patience, () => this.random.chance(0.15));
  }

  /** READU of each record, and one commit. */
  change(records, patience, isDeleted) {
    const { witness } = this;
    return this.holding(records, 'exclusive', patience, async (holds, versions) => {
      const write = witness.beginWrite(holds);
      const refs = records.map((record) => this.refer(record));
      const changes = refs.map((ref, at) => ({ ...ref, content: witness.propose(write, versions[at], isDeleted()) }));
      const onReleased = () => witness.releasing(holds);
      await this.commit(write, { changes, relied: refs, guarded: [], release: refs, onReleased });
    });
  }

  async holding(records, mode, patience, action) {
    const { witness, session } = this;
    const holds = [];
    const versions = [];
    try {
      for (const record of records) {
        const { file, id } = this.refer(record);
        const hold = witness.asking(record, mode);
        const answer = await session.lock(file, id, mode, { ...patience, willRead: true });
        if (answer.status !== 'granted') return witness.turnedAway(hold);
        holds.push(hold);
        witness.granted(hold);
        versions.push(await this.read(record, hold));
      }
      await this.dawdle();
      await action(holds, versions);
    } finally {
      const kept = holds.filter((hold) => !hold.isReleased);
      witness.releasing(kept);
      await session.unlock(kept.map((hold) => this.refer(hold.record)));
    }
  }

  async read(record, hold) {
    const { file, id } = this.refer(record);
    const since = this.witness.beginRead(record);
    return this.witness.sawBytes(record, since, await this.session.get(file, id), hold);
  }

  /** An unlocked WRITEV: the engine reads the record, and calls the edit again if it has changed meanwhile. */
  writev(record) {
    const { witness } = this;
    const ref = this.refer(record);
    const since = witness.beginRead(record);
    const write = witness.beginWrite([]);
    const content = (stored) => witness.proposeInstead(write, witness.sawBytes(record, since, stored));
    const changes = [{ ...ref, content }];
    return this.commit(write, { changes, relied: [], guarded: [ref.file], release: [], onReleased: nothing });
  }

  async commit(write, commit) {
    try {
      await this.session.commit(commit);
    } catch (error) {
      return this.witness.writeFailed(write, error);
    }
    this.witness.acknowledged(write);
  }

  async unlock(record) {
    const { witness } = this;
    const unlocking = witness.beginUnlock(record);
    let count = 0;
    try {
      count = await this.engine.unlock({ file: record.file, id: record.id });
    } finally {
      witness.endUnlock(unlocking, count);
    }
    // Whatever is not there now must never come.
    await this.read(record);
    witness.barWrites(unlocking);
  }

  async dawdle() {
    const { random } = this;
    if (this.isHurried) return;
    if (random.chance(this.witness.plan.leisure)) await sleep(random.between(100, 700));
    else if (random.chance(0.6)) await sleep(random.between(1, 4));
  }

  refer({ file, id }) {
    return { file: this.files[file], id };
  }

  async close() {
    await this.session.cancelWaits();
    await this.session.close();
  }
}
