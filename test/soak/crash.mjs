// Kills processes that are moving money in indexed files, also during compaction and recovery. Usage: crash.mjs [rounds]
import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { playCrashRounds } from '../storage/support/crash-rounds.mjs';

/** Enough for the indexes to be saved, and loaded again after the kills. */
const IDLE_RECORDS = 1100;

const rounds = Number(process.argv[2] ?? 1000);
assert.ok(Number.isInteger(rounds) && rounds >= 4, 'the number of rounds must be a whole number, 4 or more');
const seed = Number(process.env.READU_SEED ?? randomInt(2 ** 31));
const path = mkdtempSync(join(tmpdir(), 'readu-soak-'));
const began = Date.now();

function onRound(round, { kills, transfers }) {
  if (round % 50 !== 0 && round !== rounds) return;
  console.log(
    `${round} rounds in ${Math.round((Date.now() - began) / 1000)} s: ${transfers} transfers; killed ${kills.random} times at random, ${kills.compaction} in compaction, ${kills.recovery} in recovery`,
  );
}

console.log(`READU_SEED=${seed}; after a failure the database stays in ${path}`);
const { kills } = await playCrashRounds({ path, rounds, seed, idleRecords: IDLE_RECORDS, onRound });
assert.ok(Math.min(kills.compaction, kills.recovery) >= Math.floor(rounds / 4), 'too few kills landed where aimed');
rmSync(path, { recursive: true });
console.log('The total never changed, no acknowledged transfer was lost, and verify was clean after every round.');
