import { setTimeout } from 'node:timers/promises';
import { lmdbSync, readu, sqlite } from '../contenders.js';
import { jobOf } from '../harness/compare.js';
import { type Figure, figure } from '../harness/figure.js';
import { moduleAt } from '../harness/modules.js';
import { callAll, type Launch, withProcesses } from '../harness/remote.js';
import type { Row } from '../harness/row.js';
import { allBut, DEFAULTS } from '../harness/settings.js';
import { spread } from '../harness/statistics.js';
import type { Store } from '../harness/stores.js';
import { sharedNow } from '../harness/system.js';

const PARTY = moduleAt<typeof import('./death-party.js')>('./death-party.js', import.meta.url);
const contenders = [readu, lmdbSync, sqlite];
const title = "From a holder's SIGKILL to the waiter's grant";

export const death: Row = {
  name: 'death',
  title,
  contenders,
  fixed: allBut('durability'),
  async run(context) {
    const settings = { ...DEFAULTS, records: 100, ...context.overrides };
    const figures: Figure[] = [];
    for (const contender of contenders.filter(context.includes)) {
      const store = await context.stores.make(jobOf(contender, settings));
      const runs: number[] = [];
      while (runs.length < context.repeats) {
        context.progress(`round ${runs.length + 1} of ${context.repeats}, ${contender.name}`);
        runs.push(await killHolder(store, context.launch));
      }
      const { median, max } = spread(runs);
      figures.push(figure(`${title}, ${contender.name}`, median, 'ms', undefined, { runs }));
      if (contender === readu) figures.push(figure(`${title}, readu at worst`, max, 'ms', { under: 1000 }));
    }
    return { figures };
  },
};

async function killHolder(store: Store, launch: Launch): Promise<number> {
  const delay = await withProcesses(2, PARTY, { ...launch, wrap: [], limitSeconds: 60 }, async ([holder, waiter]) => {
    await callAll([holder, waiter], 'connect', store.job);
    await holder.call('holdForever');
    // The peers cannot list their waiters. The time varies so that it does not keep step with anyone's polling.
    const kill = setTimeout(200 + 100 * Math.random()).then(() => {
      const killed = sharedNow();
      holder.kill();
      return killed;
    });
    const [granted, killed] = await Promise.all([waiter.call('waitAndUpdate'), kill]);
    if (granted < killed) throw new Error('the waiter had the lock while its holder was alive');
    return granted - killed;
  });
  store.totals.add(0, 1);
  await store.check();
  return delay;
}
