import { readu } from '../contenders.js';
import { DEFAULTS, jobOf } from '../harness/compare.js';
import { figure } from '../harness/figure.js';
import { callInProcess } from '../harness/remote.js';
import { median } from '../harness/statistics.js';

const STEPS = new URL('./storage-steps.js', import.meta.url);
const SPARE_DISK_BYTES = 64 * 2 ** 20;
/** Small enough to be full at both sizes, so that it drops out of the difference. */
const FIXED_CACHE_BYTES = 8 * 2 ** 20;

export const storage = {
  name: 'storage',
  title: 'Memory, reopening and disk space',
  contenders: [readu],
  fixed: Object.keys(DEFAULTS).filter((name) => name !== 'records' && name !== 'recordBytes'),
  async run(context) {
    const { records, recordBytes } = { ...DEFAULTS, records: 1_000_000, ...context.overrides };
    const tenth = Math.ceil(records / 10);
    const [many, few] = [records, tenth].map((count) => `${count.toLocaleString('en')} records`);
    const launch = { ...context.launch, nodeArgs: [...context.launch.nodeArgs, '--expose-gc'] };
    const step = (name, { job }, more) => {
      context.progress(`${name}, ${job.records.toLocaleString('en')} records`);
      return callInProcess(STEPS, name, [{ ...job, ...more }], launch);
    };
    const make = (count) => context.stores.make(jobOf(readu, { ...DEFAULTS, records: count, recordBytes }));

    context.progress('loading readu');
    const large = await make(records);
    const small = await make(tenth);
    const reopenings = [];
    while (reopenings.length < context.repeats) reopenings.push(await step('reopen', large));
    const reopenMs = median(reopenings);
    const largeMemory = await step('memory', large, { cacheBytes: FIXED_CACHE_BYTES });
    const smallMemory = await step('memory', small, { cacheBytes: FIXED_CACHE_BYTES });
    const overwritten = await step('overwrite', small, { quietMs: context.seconds * 1000 });
    const thinned = await step('thin', large, { quietMs: context.seconds * 1000 });

    const diskTarget = { under: 2 * tenth * recordBytes + SPARE_DISK_BYTES };
    const perRecord = (largeMemory - smallMemory) / (records - tenth);
    return {
      figures: [
        figure(`Memory with an 8 MiB cache, ${few}`, smallMemory, 'bytes'),
        figure(`Memory with an 8 MiB cache, ${many}`, largeMemory, 'bytes'),
        figure('Memory for each further record', perRecord, 'bytes', { under: 64 }),
        figure(`Loading ${many}`, large.loaded.loadMs, 'ms'),
        figure(`Reopening ${many}`, reopenMs, 'ms', undefined, { runs: reopenings }),
        figure('Reopening as a part of the load time', reopenMs / large.loaded.loadMs, '%', { under: 0.05 }),
        figure(`Disk after ten overwrites of ${few}`, overwritten.settled, 'bytes', diskTarget, overwritten),
        figure(`Disk after deleting nine in ten of ${many}`, thinned.settled, 'bytes', diskTarget, thinned),
      ],
    };
  },
};
