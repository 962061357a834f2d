import type { OpenOptions } from 'readu';
import { afterAll, afterEach, beforeAll, beforeEach } from 'vitest';
import type { Host, Party } from './host.js';
import { type Placement, Site } from './site.js';

export interface Cast {
  site: Site;
  a: Party;
  b: Party;
  c: Party;
  /** Another session beside `a`, `b` or `c`. */
  extra(label: string, beside: Party): Promise<Party>;
}

/**
 * Gives each test of a suite three new sessions, each in its own host, and a file STOCK whose records A, B and C hold
 * 'old'. The hosts last for the suite, because starting them costs far more than a test.
 */
export function useCast(placement: Placement, options: OpenOptions = {}): () => Cast {
  let site: Site;
  let hosts: Host[];
  let parties: Party[] = [];
  beforeAll(async () => {
    site = new Site();
    site.options = options;
    hosts = await site.place(placement, 3);
  });
  beforeEach(async () => {
    parties = await Promise.all(hosts.map((host, index) => host.party('abc'[index])));
    await parties[0].run(async ({ file }) => {
      await file.filelock();
      await file.clear();
      for (const id of 'ABC') await file.write(id, ['old']);
      await file.fileunlock();
    });
  });
  afterEach(async () => {
    await Promise.all(parties.map((party) => party.session.close()));
    await site.shows();
  });
  afterAll(() => site.close());

  const extra = async (label: string, beside: Party) => {
    const party = await beside.host.party(label);
    parties.push(party);
    return party;
  };
  return () => ({ site, a: parties[0], b: parties[1], c: parties[2], extra });
}
