import { formatReport, rules, runConformance } from 'readu/conformance';
import { describe, test } from 'vitest';
import { WRONG_ADAPTERS } from './wrong-adapters.js';

const ids = rules.map((rule) => rule.id);

describe.concurrent('the kit catches a wrong adapter', () => {
  test.for(WRONG_ADAPTERS)('%s: under rule %s and no earlier one', async ([, rule, make], { expect }) => {
    const caught = await runConformance(make(), { seed: 1, rules: [rule], patience: 2000 });
    expect(caught.ok).toBe(false);
    const [{ failure }] = caught.results;
    expect(failure?.message).not.toMatch(/the adapter threw/);
    expect(failure?.steps.length, formatReport(caught)).toBeLessThanOrEqual(9);

    const earlier = ids.slice(0, ids.indexOf(rule));
    if (earlier.length === 0) return;
    const spared = await runConformance(make(), { seed: 1, runs: 3, rules: earlier });
    expect(spared.ok, formatReport(spared)).toBe(true);
  });
});
