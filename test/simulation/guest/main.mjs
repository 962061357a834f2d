// All that runs inside a realm. `host` is the simulated kernel, and a `witness` hears of all that a process does.

export { keep } from './open.mjs';
export { arrayFrom, keepStacks, systemError } from './seam.mjs';

import { sleep } from '../../../src/os/clock.ts';
import { open } from './open.mjs';
import { Session } from './session.mjs';

const TYPES = { HASHED: 'hashed', FOLDER: 'directory' };

async function openWithFiles(witness) {
  const pause = (error) => {
    witness.threw('open', error);
    return sleep(3000);
  };
  let engine;
  while (!engine) engine = await open(witness.plan).catch(pause);
  witness.note('has opened the database');
  for (const name of witness.plan.files) {
    const create = () => engine.createFile({ name, type: TYPES[name], delimiter: 'mark', marks: true });
    while ((await create().catch((error) => witness.threw('createFile', error))) === undefined);
  }
  return engine;
}

function run(witness, program) {
  program().then(
    () => witness.exit(),
    (error) => witness.exit(error),
  );
}

/** Makes statements until `job.left` is 0. A process that replaces a killed one goes on with its job. */
export function work(witness, job) {
  const visit = async () => {
    const engine = await openWithFiles(witness);
    const stay = { isOver: false };
    const useSession = async () => {
      const session = await Session.open(engine, witness);
      while (job.left > 0 && !stay.isOver) {
        job.left--;
        const statement = witness.random.weighted(witness.plan.statements);
        if (statement === 'reopen') stay.isOver = true;
        await session.make(statement);
      }
      await session.close();
    };
    await Promise.all(Array.from({ length: witness.plan.sessions }, useSession));
    witness.closing();
    await engine.close();
    witness.closed();
  };
  run(witness, async () => {
    do await visit();
    while (job.left > 0);
  });
}

/** The last process: it locks, reads and writes every record, and verifies the database. */
export function audit(witness) {
  run(witness, async () => {
    const engine = await openWithFiles(witness);
    const session = await Session.open(engine, witness);
    await session.change(witness.records, {}, () => false);
    await session.close();
    witness.verified(await engine.verify(), await engine.locks());
  });
}
