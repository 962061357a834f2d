import { type Party, type ProcessHost, processState } from './host.js';
import { until } from './until.js';

/**
 * Has the party's process stop itself just before its next call of `fs[call]` whose arguments match, which for a write
 * is after every check. Gives the function that waits for that.
 */
export async function stopBefore(party: Party, call: 'writeSync' | 'renameSync', pattern: string) {
  await party.run(
    (_, call, pattern) => {
      const fs = process.getBuiltinModule('node:fs');
      const original = fs[call];
      fs[call] = (first, second, ...rest) => {
        const text = call === 'writeSync' ? fs.readlinkSync(`/proc/self/fd/${first}`) : `${first} ${second}`;
        if (new RegExp(pattern).test(text)) {
          fs[call] = original;
          process.kill(process.pid, 'SIGSTOP');
        }
        return original(first, second, ...rest);
      };
    },
    call,
    pattern,
  );
  return () => until(() => processState((party.host as ProcessHost).pid), 'T');
}
