import { expect } from 'vitest';
import { FILE_TYPES } from '../support/database.js';
import { count, tallies } from './support/counting.js';
import { NestedHost } from './support/host.js';
import { LONG, test } from './support/site.js';

test.for(FILE_TYPES)(
  '4 processes x 2 threads add 1 to a %s record 500 times each: 4,000',
  LONG,
  async (type, { site }) => {
    site.type = type;
    const processes = await Promise.all([1, 2, 3, 4].map(() => site.process()));
    const workers = await Promise.all(processes.map((host) => NestedHost.start(host)));
    const parties = await Promise.all([...processes, ...workers].map((host) => host.party('counter')));
    await Promise.all(parties.map((party) => count(party, 'total', 500)));
    expect(await tallies(await (await site.here()).party('reader'))).toEqual({ total: 4000 });
    await site.shows();
  },
);
