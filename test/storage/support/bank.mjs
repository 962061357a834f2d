// Accounts in several files, and tellers who move money between them. A teller's nth transfer depends on nothing but
// the teller and n, and counts itself in the same transaction, so the counts say what every balance must be.
import assert from 'node:assert/strict';
import { seeded } from './random.mjs';

const ACCOUNTS_PER_FILE = 6;
const OPENING_BALANCE = 1000;

function transferOf(teller, number, accounts) {
  const random = seeded(teller * 100_000_007 + number * 31);
  const from = random(accounts);
  return { from, to: (from + 1 + random(accounts - 1)) % accounts, amount: 1 + random(50), padding: random(600) };
}

export class Bank {
  /** Its files are those whose names start with BANK. The first must be a hashed one. */
  static async open(db) {
    const session = await db.session();
    const names = (await db.listFiles()).filter((name) => name.startsWith('BANK'));
    return new Bank(session, await Promise.all(names.map((name) => session.open(name))));
  }

  constructor(session, files) {
    this.session = session;
    this.files = files;
    this.accounts = files.flatMap((file) =>
      Array.from({ length: ACCOUNTS_PER_FILE }, (_, index) => ({
        file,
        id: `${index % 2 ? 'A' : 'savings-account-'}${index}`,
      })),
    );
  }

  async fund() {
    for (const { file, id } of this.accounts) await file.write(id, [OPENING_BALANCE]);
  }

  /** Makes the teller's next transfer, and gives its number. */
  transfer(teller) {
    return this.session.transaction(async () => {
      const number = Number((await this.files[0].readvu(`teller${teller}`, 1)).value) + 1;
      const { from, to, amount, padding } = transferOf(teller, number, this.accounts.length);
      for (const index of [from, to].sort((one, other) => one - other)) {
        const { file, id } = this.accounts[index];
        const change = index === from ? -amount : amount;
        await file.update(id, (record) => [Number(record.get(1)) + change, '.'.repeat(padding)]);
      }
      // Some transactions touch hashed files only.
      for (const file of new Set([this.files[0], this.accounts[to].file]))
        await file.write(`teller${teller}`, [number]);
      return number;
    });
  }

  /** Gives a hashed file an index of the balances and a unique one. `padding` idle records make them worth saving. */
  static async addIndexes(db, name, padding) {
    await db.file(`DICT ${name}`).write('STATEMENT', ['I', '@ID : "/" : @RECORD<1>']);
    await db.createIndex(name, 'F1');
    await db.createIndex(name, 'STATEMENT', { unique: true });
    await db.transaction(async () => {
      for (let idle = 0; idle < padding; idle++) await db.file(name).write(`i${idle}`, [OPENING_BALANCE + (idle % 90)]);
    });
  }

  /** While the accounts are locked. The tellers' counts are not, and are left out. */
  async #auditIndexes(balances) {
    for (const [at, { file, id }] of this.accounts.entries()) {
      const [near, exact] = [
        { F1: { between: [balances[at], balances[at] + 3] } },
        { STATEMENT: `${id}/${balances[at]}` },
      ];
      const where = at % 2 && (await file.dictionary()).items.length > 0 ? exact : near;
      if ((await file.explain({ where })).reads !== 'index') continue;
      const [indexed, scanned] = [[], []];
      for await (const hit of file.find({ where })) if (!hit.id.startsWith('teller')) indexed.push(hit.id);
      for await (const hit of file.find({ where: { $not: { $not: where } } }))
        if (!hit.id.startsWith('teller')) scanned.push(hit.id);
      assert.ok(indexed.includes(id), `an index has lost ${id}`);
      assert.deepEqual(indexed, scanned, 'an index has changed an answer');
    }
  }

  /** Checks every balance, given each teller's last acknowledged transfer. Gives each teller's count. */
  async audit(acknowledged) {
    const balances = [];
    for (const { file, id } of this.accounts) balances.push(Number((await file.readvl(id, 1)).value));
    const counts = [];
    for (const teller of acknowledged.keys())
      counts.push(Number((await this.files[0].readv(`teller${teller}`, 1)).value));
    await this.#auditIndexes(balances);
    await this.session.releaseAll();

    const total = balances.reduce((sum, balance) => sum + balance);
    assert.equal(total, OPENING_BALANCE * balances.length, 'the total has changed');
    const expected = balances.map(() => OPENING_BALANCE);
    for (const [teller, count] of counts.entries()) {
      assert.ok(count >= acknowledged[teller], `teller ${teller} has ${count} of ${acknowledged[teller]} transfers`);
      for (let number = 1; number <= count; number++) {
        const { from, to, amount } = transferOf(teller, number, balances.length);
        expected[from] -= amount;
        expected[to] += amount;
      }
    }
    assert.deepEqual(balances, expected, 'the balances are not those of the counted transfers');
    return counts;
  }
}
