// The benchmark's readu driver, with the fault that the job names.
import { connect as connectSoundly } from '../../bench/build/drivers/readu.js';
import { idOf } from '../../bench/build/harness/ids.js';

export { load } from '../../bench/build/drivers/readu.js';

/** Each replaces a session's first call of one operation. */
const FAULTS = {
  'loses an update': { update: () => {} },
  'updates another record': { update: (sound, id) => sound.update(id === idOf(0) ? idOf(1) : idOf(0)) },
  'loses a transfer': { transfer: () => {} },
  throws: { update: () => Promise.reject(new Error('out of order')) },
  dies: { update: () => process.exit(3) },
  none: {},
};

export async function connect(job) {
  const connection = await connectSoundly(job);
  async function session() {
    const sound = await connection.session();
    const faulty = { ...sound };
    for (const [name, fault] of Object.entries(FAULTS[job.fault])) {
      faulty[name] = (...args) => {
        faulty[name] = sound[name];
        return fault(sound, ...args);
      };
    }
    return faulty;
  }
  return { ...connection, session };
}
