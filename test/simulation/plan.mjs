// What a seed decides before its run. Each seed leaves some things out, so that the rest come thicker.

const LAYOUTS = [
  ['host', 'host', 'host'],
  ['host', 'host', 'host'],
  ['host', 'host', 'container'],
  ['container', 'container', 'container'],
  ['container', 'container', 'container'],
  ['host', 'container', 'sandbox'],
  ['sandbox', 'sandbox', 'sandbox'],
];

export const FAULTS = { kill: 3, 'power cut': 3, 'long stop': 4, 'short stop': 1, stall: 1 };
export const STATEMENTS = {
  update: 8,
  transaction: 4,
  delete: 1,
  writev: 3,
  readl: 1,
  read: 2,
  unlock: 1,
  compact: 1,
  reopen: 1,
};

const AIMS = [
  { call: 'write', path: '.log' },
  { call: 'write', path: '.log' },
  { call: 'write', path: '.journal' },
  { call: 'rename', path: '/files/' },
  { call: 'rename', path: '/log/' },
  { call: 'unlink', path: '/log/' },
  { call: 'unlink', path: '/files/' },
  { call: 'unlink', path: '/locks/' },
  { call: 'link', path: '' },
  { call: 'truncate', path: '' },
  { call: 'completion', path: '' },
];

function someOf(random, weights, always) {
  const kept = Object.entries(weights).filter(([name]) => name === always || random.chance(0.65));
  return Object.fromEntries(kept);
}

/** Sessions that loop on one record, which the other plans seldom do quickly enough to retain a hold. */
function hotRecord(random, { statements, aim }) {
  return {
    durability: 'os',
    files: ['HASHED'],
    ids: ['a'],
    segmentBytes: 100_000,
    leisure: 0,
    statements: { ...statements, loop: 20 },
    aim: random.chance(0.7) ? { call: 'write', path: '/locks/idle' } : aim,
  };
}

export function drawPlan(random) {
  const plan = drawOrdinaryPlan(random);
  return random.chance(0.1) ? { ...plan, ...hotRecord(random, plan) } : plan;
}

function drawOrdinaryPlan(random) {
  const files = random.pick([['HASHED'], ['HASHED'], ['FOLDER'], ['FOLDER', 'HASHED'], ['FOLDER', 'HASHED']]);
  return {
    places: random.pick(LAYOUTS),
    durability: random.pick(['disk', 'disk', 'os']),
    files,
    ids: random.pick([['a'], ['a', 'b'], ['a', 'b', 'c']]),
    segmentBytes: random.pick([300, 1000, 4000, 4000, 100_000, 100_000]),
    cacheBytes: random.pick([0, 4096]),
    sessions: random.pick([1, 1, 2]),
    statementsEach: random.pick([2, 3, 4, 6, 8, 12]),
    statements: someOf(random, STATEMENTS, 'update'),
    /** How often a session sleeps for long enough that keepers make their rounds. */
    leisure: random.pick([0, 0.05, 0.2]),
    faults: 1 + random.below(6),
    kinds: someOf(random, FAULTS, random.weighted(FAULTS)),
    aim: random.pick(AIMS),
    calmSteps: random.pick([0, 1000, 2000, 3000]) * random.fraction(),
    preemption: random.pick([0.002, 0.01, 0.02, 0.08]),
    flushMs: random.pick([0.2, 3]),
    slackMs: random.pick([150, 450, 450, 450]),
    reusesInos: random.chance(0.5),
  };
}
