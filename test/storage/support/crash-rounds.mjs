// Tellers in several processes are killed, one or all at once, and the bank is audited after every round.
import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { Bank } from './bank.mjs';
import { Child } from './children.mjs';
import { openByHand } from './open.mjs';
import { seeded } from './random.mjs';

const TELLERS = 3;
const SEGMENT_BYTES = 16_384;
/** About as many disk calls as each phase makes. */
const CALLS = { compaction: 80, recovery: 50 };
const ROUND_LIMIT_MS = 100_000;

class CrashRounds {
  kills = { random: 0, compaction: 0, recovery: 0 };
  acknowledged = Array(TELLERS).fill(0);
  #tellers = Array(TELLERS).fill(undefined);

  constructor(path, seed) {
    this.path = path;
    this.random = seeded(seed);
  }

  async withDatabase(action) {
    const { db, keeper } = await openByHand(this.path, { segmentBytes: SEGMENT_BYTES });
    keeper.run();
    try {
      await action(db);
    } finally {
      await db.close();
    }
  }

  async play(round) {
    await this.#staff();
    await setTimeout(this.random(30));
    const teller = this.random(TELLERS);
    if (round % 4 === 3) await this.#killAllAndRecoverers();
    else if (round % 4 === 1) await this.#killInCompaction(teller);
    else await this.#kill(teller);
    await this.withDatabase(async (db) => {
      const acknowledged = this.#tellers.map((child, each) => child?.said.acknowledged ?? this.acknowledged[each]);
      const counts = await (await Bank.open(db)).audit(acknowledged);
      for (const [each, child] of this.#tellers.entries()) {
        if (!child) assert.ok(counts[each] <= acknowledged[each] + 1, 'a transfer was made that nobody asked for');
      }
      this.acknowledged = counts;
      assert.deepEqual((await db.verify()).problems, []);
    });
  }

  killAll() {
    return Promise.all(this.#tellers.map((child, teller) => child && this.#kill(teller)));
  }

  /** Replaces the dead, and waits until every teller has made another transfer. */
  async #staff() {
    for (const teller of this.#tellers.keys()) {
      const options = { segmentBytes: SEGMENT_BYTES, durability: this.random(2) ? 'disk' : 'os' };
      this.#tellers[teller] ??= new Child('teller', { path: this.path, options, teller });
    }
    await Promise.all(
      this.#tellers.map((child, teller) => child.until((said) => said.acknowledged > this.acknowledged[teller])),
    );
  }

  async #kill(teller) {
    const { acknowledged, diedDuring } = await this.#tellers[teller].kill();
    this.#tellers[teller] = undefined;
    this.acknowledged[teller] = acknowledged;
    this.kills[diedDuring ?? 'random']++;
  }

  async #killInCompaction(teller) {
    this.#tellers[teller].tell({ dieAtCall: 1 + this.random(CALLS.compaction) });
    await this.#tellers[teller].ended;
    await this.#kill(teller);
  }

  async #killAllAndRecoverers() {
    await this.killAll();
    // A recovery with little to do may end before its call comes.
    for (let calls = CALLS.recovery, died = false; !died && calls >= 1; calls >>= 1) {
      const input = { path: this.path, options: { segmentBytes: SEGMENT_BYTES }, dieAtCall: 1 + this.random(calls) };
      died = (await new Child('recover', input).ended).diedDuring !== undefined;
      if (died) this.kills.recovery++;
    }
  }
}

/** Gives the number of kills by where they landed, and of transfers. Throws at the first broken promise. */
export async function playCrashRounds({ path, rounds, seed, idleRecords = 0, onRound = () => {} }) {
  const game = new CrashRounds(path, seed);
  await game.withDatabase(async (db) => {
    await db.createFile('BANK1', { type: 'hashed' });
    await db.createFile('BANK2', { type: 'directory' });
    await db.createFile('BANK3', { type: 'hashed' });
    await Bank.addIndexes(db, 'BANK3', idleRecords);
    await db.createIndex('BANK1', 'F1');
    await (await Bank.open(db)).fund();
  });
  const tally = () => ({ kills: game.kills, transfers: game.acknowledged.reduce((sum, count) => sum + count) });
  try {
    for (let round = 0; round < rounds; round++) {
      const finished = new AbortController();
      const stuck = setTimeout(ROUND_LIMIT_MS, 0, finished).then(() => assert.fail(`round ${round + 1} is stuck`));
      await Promise.race([game.play(round), stuck]).finally(() => finished.abort());
      onRound(round + 1, tally());
    }
  } finally {
    await game.killAll();
  }
  return tally();
}
