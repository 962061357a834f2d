// Programs that the tests run as processes: node client.mjs PROGRAM URL ARGUMENTS...
import { once } from 'node:events';
import { open } from 'readu';

const [program, url, ...rest] = process.argv.slice(2);
const db = await open(url);
await db.createFile('F', { type: 'hashed', ifNotExists: true });
const session = await db.session({ label: program });
const file = await session.open('F');

const programs = {
  async count(times) {
    for (let done = 0; done < Number(times); done++) {
      const { record } = await file.readu('N');
      await file.write('N', [Number(record.get(1)) + 1]);
    }
    await db.close();
  },
  /** Locks each id in turn and says so, then writes the first when it is told to, and reports how that went. */
  async hold(...ids) {
    const told = once(process, 'message');
    for (const id of ids) await file.readu(id);
    process.send('holding');
    await told;
    process.send(
      await file.write(ids[0], ['late']).then(
        () => 'written',
        ({ code, setting }) => ({ code, setting }),
      ),
    );
  },
  /** Closes nothing. */
  async forget(id) {
    await file.readu(id);
    await file.writeu(id, ['forgot']);
  },
};
await programs[program](...rest);
