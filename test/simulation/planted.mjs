// Faults to plant in the engine's source, each with the check that must catch it. `suits` passes over the seeds whose
// plans cannot show the fault, and `likelySeed` saves the search for as long as it shows it.
import { drawPlan } from './plan.mjs';
import { Random } from './random.mjs';

const onHost = ({ places }) => places.every((place) => place === 'host');
const apart = ({ places }) => !places.includes('host');
const mostly = ({ kinds, faults }, kind) => kinds[kind] && Object.keys(kinds).length <= 2 && faults >= 3;

export const PLANTED = {
  'no fence on expulsion': {
    likelySeed: 27595,
    check: 'lost write',
    edits: [{ file: 'src/embedded/keeper/keeper.ts', from: /fence: .*/, to: 'fence: async () => {},' }],
    suits: (plan) =>
      apart(plan) &&
      mostly(plan, 'long stop') &&
      plan.aim.path === '.log' &&
      plan.segmentBytes > 4000 &&
      plan.files[0] === 'HASHED',
  },
  'no fence in db.unlock': {
    likelySeed: 2574,
    check: 'late write',
    edits: [{ file: 'src/embedded/eviction.ts', from: 'await fence(condemned);', to: '' }],
    suits: (plan) => plan.statements.unlock && plan.statementsEach > 10 && plan.preemption > 0.05 && plan.sessions > 1,
  },
  'locks are checked after the write': {
    likelySeed: 189,
    check: 'refused write',
    edits: [
      {
        file: 'src/storage/appender.ts',
        from: /(checkLocks\(checkedIn\);)([\s\S]*const applied = .*)/,
        to: '$2 $1',
      },
    ],
    suits: (plan) => plan.statements.unlock && plan.statementsEach > 10 && plan.files[0] === 'HASHED',
  },
  'a lease lapses between two renewals': {
    likelySeed: 198,
    check: 'lock kept',
    edits: [{ file: 'src/locks/leases.ts', from: /(const LAPSE_MS =).*/, to: '$1 300;' }],
    suits: (plan) => apart(plan) && plan.leisure > 0.1 && plan.statementsEach > 5,
  },
  'a retained hold is taken up after its slice': {
    likelySeed: 119212,
    check: 'one holder',
    edits: [{ file: 'src/locks/retention.ts', from: /(before that\.\n).*/, to: '$1' }],
    suits: (plan) => plan.aim.path === '/locks/idle' && onHost(plan) && mostly(plan, 'long stop'),
  },
  'no flush before acknowledging': {
    likelySeed: 427,
    check: 'lost write',
    edits: [{ file: 'src/embedded/committer.ts', from: 'if (this.durable) return store.flush();', to: '' }],
    suits: (plan) => plan.durability === 'disk' && mostly(plan, 'power cut') && plan.files[0] === 'HASHED',
  },
  'no flush of the folder after a rename': {
    likelySeed: 164,
    check: 'lost write',
    edits: [{ file: 'src/storage/folder.ts', from: 'flushFolder(this.path, inline)', to: 'Promise.resolve()' }],
    suits: (plan) => plan.durability === 'disk' && mostly(plan, 'power cut') && plan.files[0] === 'FOLDER',
  },
  'no cut in recovery': {
    check: 'error',
    edits: [{ file: 'src/storage/recovery.ts', from: /if \(cut\) await/, to: 'if (false) await' }],
    suits: (plan) =>
      plan.durability === 'os' && mostly(plan, 'power cut') && plan.statementsEach > 5 && plan.calmSteps > 500,
  },
  'a stopped process is judged dead': {
    check: 'one holder',
    edits: [{ file: 'src/os/liveness.ts', from: "? 'stopped' :", to: "? 'dead' :" }],
    suits: (plan) => onHost(plan) && mostly(plan, 'long stop'),
  },
  'staying alone with company': {
    check: 'one holder',
    edits: [{ file: 'src/locks/replica.ts', from: 'memory.set(Local.standing, Standing.together);', to: '' }],
    suits: onHost,
  },
  'reads pass over a pending directory write': {
    likelySeed: 45545,
    check: 'atomicity',
    edits: [
      { file: 'src/embedded/directory-files.ts', from: 'if (!pending) return folder.read', to: 'return folder.read' },
    ],
    suits: (plan) =>
      mostly(plan, 'kill') &&
      plan.files.length === 2 &&
      plan.statements.transaction &&
      plan.aim.path === '/files/' &&
      plan.aim.call === 'rename' &&
      plan.statementsEach > 5,
  },
  'a retry that blocks the event loop': {
    likelySeed: 222,
    check: 'progress',
    edits: [
      {
        file: 'src/locks/admission.ts',
        from: 'if (!(await this.outlast(lone))) return 0;',
        to: 'while (!(await this.outlast(lone)));',
      },
    ],
    suits: (plan) => apart(plan) && mostly(plan, 'kill'),
  },
  'the dead are never buried': {
    check: 'progress',
    edits: [{ file: 'src/locks/leases.ts', from: /(const LAPSE_MS =).*/, to: '$1 Infinity;' }],
    suits: (plan) => apart(plan) && mostly(plan, 'kill'),
  },
};

/** Up to `count` seeds that can show a planted fault. They are found as they are asked for, since few suit. */
export function* seedsFor({ suits, likelySeed }, count) {
  if (likelySeed) yield likelySeed;
  for (let seed = 1, found = 0; found < count; seed++) {
    if (!suits(drawPlan(new Random(seed)))) continue;
    found++;
    yield seed;
  }
}
