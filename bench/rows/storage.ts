import { readu } from '../contenders.js';
import type { Loaded } from '../drivers/readu.js';
import { jobOf } from '../harness/compare.js';
import { figure } from '../harness/figure.js';
import { moduleAt } from '../harness/modules.js';
import { type ArgumentsOf, callInProcess } from '../harness/remote.js';
import type { Row } from '../harness/row.js';
import { allBut, DEFAULTS } from '../harness/settings.js';
import { median } from '../harness/statistics.js';

type Steps = typeof import('./storage-steps.js');

const STEPS = moduleAt<Steps>('./storage-steps.js', import.meta.url);
const SPARE_DISK_BYTES = 64 * 2 ** 20;
/** Small enough to be full at both sizes, so that it drops out of the difference. */
const FIXED_CACHE_BYTES = 8 * 2 ** 20;

export const storage: Row = {
  name: 'storage',
  title: 'Memory, reopening and disk space',
  contenders: [readu],
  fixed: allBut('records', 'recordBytes'),
  async run(context) {
    const { records, recordBytes } = { ...DEFAULTS, records: 1_000_000, ...context.overrides };
    const tenth = Math.ceil(records / 10);
    const [many, few] = [records, tenth].map((count) => `${count.toLocaleString('en')} records`);
    const launch = { ...context.launch, nodeArgs: [...(context.launch.nodeArgs ?? []), '--expose-gc'] };
    const step = <Name extends keyof Steps>(name: Name, ...args: ArgumentsOf<Steps[Name]>) => {
      context.progress(`${name}, ${args[0].records.toLocaleString('en')} records`);
      return callInProcess(STEPS, name, args, launch);
    };
    const make = (count: number) => context.stores.make(jobOf(readu, { ...DEFAULTS, records: count, recordBytes }));

    context.progress('loading readu');
    const large = await make(records);
    const small = await make(tenth);
    const { loadMs } = large.loaded as Loaded;
    const reopenings: number[] = [];
    while (reopenings.length < context.repeats) reopenings.push(await step('reopen', large.job));
    const reopenMs = median(reopenings);
    const largeMemory = await step('memory', { ...large.job, cacheBytes: FIXED_CACHE_BYTES });
    const smallMemory = await step('memory', { ...small.job, cacheBytes: FIXED_CACHE_BYTES });
    const overwritten = await step('overwrite', small.job, context.seconds * 1000);
    const thinned = await step('thin', large.job, context.seconds * 1000);

    const diskTarget = { under: 2 * tenth * recordBytes + SPARE_DISK_BYTES };
    const perRecord = (largeMemory - smallMemory) / (records - tenth);
    return {
      figures: [
        figure(`Memory with an 8 MiB cache, ${few}`, smallMemory, 'bytes'),
        figure(`Memory with an 8 MiB cache, ${many}`, largeMemory, 'bytes'),
        figure('Memory for each further record', perRecord, 'bytes', { under: 64 }),
        figure(`Loading ${many}`, loadMs, 'ms'),
        figure(`Reopening ${many}`, reopenMs, 'ms', undefined, { runs: reopenings }),
        figure('Reopening as a part of the load time', reopenMs / loadMs, '%', { under: 0.05 }),
        figure(`Disk after ten overwrites of ${few}`, overwritten.settled, 'bytes', diskTarget, overwritten),
        figure(`Disk after deleting nine in ten of ${many}`, thinned.settled, 'bytes', diskTarget, thinned),
      ],
    };
  },
};
