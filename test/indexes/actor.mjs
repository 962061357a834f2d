// One of several processes that do random things to the file F, and check every answer.
import assert from 'node:assert/strict';
import { open } from '../../dist/index.js';
import { seeded } from '../storage/support/random.mjs';

const VALUES = ['', 0, 1, 2, 7, '007', '7.0', -3, 2.5, 10, 100, 'a', 'a9', 'B', '1a', 'é', '+', 'x'.repeat(250)];
const NAMES = ['LEFT', 'RIGHT', 'SUM'];
const OPERATORS = ['eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'startsWith', 'between', 'in'];
const RECORDS = 120;

const [location, seed] = [process.argv[2], Number(process.argv[3])];
const db = await open(location, { durability: 'os' });
const session = await db.session();
const file = await session.open('F');
const random = seeded(seed);
const pick = (choices) => choices[random(choices.length)];
const field = () => (random(8) ? pick(VALUES) : [pick(VALUES), [pick(VALUES), pick(VALUES)]]);
const anyId = () => `${random(4) ? 'R' : 'a record with a long id '}${random(RECORDS)}`;
const tolerating = (code, action) => action.catch((error) => assert.equal(error.code, code, error.stack));

async function all(options) {
  const hits = [];
  for await (const { id, record } of file.find(options)) hits.push([id, String(record)]);
  return hits;
}

function condition(depth = 0) {
  if (depth < 2 && random(4) === 0) return { [pick(['$or', '$and'])]: [condition(depth + 1), condition(depth + 1)] };
  const tests = { every: random(6) === 0 };
  for (let left = 1 + random(2); left > 0; left--) {
    const operator = pick(OPERATORS);
    tests[operator] = operator === 'between' || operator === 'in' ? [pick(VALUES), pick(VALUES)] : pick(VALUES);
  }
  return { [pick(NAMES)]: tests };
}

/** No index or sieve is used under a negation, nor for an item that only stands for another. */
async function compare(tally) {
  const where = random(5) ? condition() : {};
  const [name, direction] = [pick(NAMES), pick(['asc', 'desc'])];
  const after = random(2) ? undefined : { id: anyId(), record: (await file.read(anyId())).record };
  const page = random(2) ? undefined : { limit: 1 + random(4), after };
  const asked = { where, ...(page && { ...page, orderBy: { [name]: direction } }) };
  const plain = { where: { $not: { $not: where } }, ...(page && { ...page, orderBy: { [`AS.${name}`]: direction } }) };
  assert.equal((await file.explain(plain)).reads, 'file');
  tally[(await file.explain(asked)).reads]++;
  assert.deepEqual(await all(asked), await all(plain), JSON.stringify(asked));
}

const write = () => file.write(anyId(), [field(), field()]);
const change = () => (random(4) ? write() : file.delete(anyId()));

const STEPS = [
  ...Array(6).fill(change),
  () => file.writev(anyId(), 1 + random(2), field()),
  // These always have a key from 1000 up, and are looked for with no lock at all.
  () => file.writev(`STAYS${random(10)}`, 2, 1000 + random(1000)),
  async () => {
    const ids = (await all({ where: { RIGHT: { between: [1000, 2000] } } })).map(([id]) => id);
    assert.deepEqual(
      ids.filter((id) => id.startsWith('STAYS')).sort(),
      Array.from({ length: 10 }, (_, n) => `STAYS${n}`),
    );
  },
  async (tally) => {
    await file.filelock();
    await compare(tally);
    const transaction = session.transaction(async () => {
      for (let left = random(4); left > 0; left--) await change();
      await compare(tally);
      if (random(2)) throw Object.assign(new Error('rolled back'), { code: 'UNDONE' });
    });
    await tolerating('UNDONE', transaction);
    await compare(tally);
    await file.fileunlock();
  },
  async () => {
    const [name, choice] = [pick(NAMES), random(8)];
    if (choice < 3) await db.createIndex('F', name);
    if (choice === 3) await tolerating('INDEX_NOT_FOUND', db.dropIndex('F', name));
    if (choice !== 4) return;
    await file.filelock();
    await db.file('DICT F').writev('SUM', 2, pick(['LEFT + RIGHT', 'LEFT : RIGHT', 'RIGHT - 1']));
    await file.fileunlock();
  },
];

const JOBS = {
  async wander(steps) {
    const tally = { index: 0, file: 0 };
    for (let step = 0; step < steps; step++) await pick(STEPS)(tally);
    return tally;
  },
  /** Gives the keys that it won. Each has several of its writers racing too. */
  async race(keys) {
    const won = [];
    for (let key = 0; key < keys; key++) {
      const writes = [0, 1].map((writer) => db.file('F').write(`${seed} ${writer} ${key}`, [`key ${key}`]));
      await Promise.all(
        writes.map((each) =>
          tolerating(
            'DUPLICATE_KEY',
            each.then(() => won.push(key)),
          ),
        ),
      );
    }
    return won;
  },
};

process.on('message', async ({ job, amount }) => process.send(await JOBS[job](amount)));
process.on('disconnect', () => db.close());
process.send('ready');
