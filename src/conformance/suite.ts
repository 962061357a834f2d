import { describeValue, ReaduError } from '../errors.js';
import { type Adapter, ALL_CAPABILITIES, type Capability } from './adapter.js';
import { type ConformanceOptions, type Settings, toSettings } from './options.js';
import { type Failure, type Report, type RuleResult, Tally, toFailure, toReport } from './report.js';
import { RULES, type Rule } from './rules.js';
import { Stage } from './stage.js';

/** Once a rule has failed, those that build on it are likely to hang in the same way. */
const PATIENCE_AFTER_FAILURE_MS = 1000;

/** The rules that `runConformance` checks, in its order. */
export const rules: readonly { id: string; title: string }[] = RULES.map(({ id, title }) => ({ id, title }));

/** Runs the suite. A broken rule is in the report; only bad arguments and a store that does not open throw. */
export async function runConformance(adapter: Adapter, options: ConformanceOptions = {}): Promise<Report> {
  checkAdapter(adapter);
  const settings = toSettings(
    options,
    RULES.map((rule) => rule.id),
  );
  const stage = new Stage(adapter, settings.patience);
  const results: RuleResult[] = [];
  try {
    await stage.open({});
    for (const rule of RULES.filter(({ id }) => settings.wants(id))) {
      const result = await checkRule(stage, rule, settings, failedBasis(rule, results));
      results.push(result);
      options.onResult?.(result);
    }
  } finally {
    await stage.close().finally(() => adapter.close?.());
  }
  const { seed, runs } = settings;
  return toReport({ adapter: adapter.name, dialect: adapter.dialect, seed, runs }, results);
}

function checkAdapter(adapter: Adapter): void {
  const refuse = (reason: string): never => {
    throw new ReaduError('INVALID_ARGUMENT', reason);
  };
  if (typeof adapter?.open !== 'function') refuse(`expected an adapter with open(), not ${describeValue(adapter)}`);
  const { dialect, capabilities } = adapter;
  if (dialect !== 'jbase' && dialect !== 'qm') refuse(`the dialect is 'jbase' or 'qm', not ${describeValue(dialect)}`);
  if (!Array.isArray(capabilities)) refuse(`capabilities must be an array, not ${describeValue(capabilities)}`);
  for (const name of capabilities) {
    if (!ALL_CAPABILITIES.includes(name))
      refuse(`unknown capability ${describeValue(name)}; the capabilities are ${ALL_CAPABILITIES.join(', ')}`);
  }
}

/** The first failed rule among those that `rule` builds on, directly or not. */
function failedBasis(rule: Rule, results: readonly RuleResult[]): string | undefined {
  const basis = new Set(rule.buildsOn);
  for (const id of basis) for (const below of RULES.find((each) => each.id === id)?.buildsOn ?? []) basis.add(below);
  return results.find((result) => result.status === 'failed' && basis.has(result.rule))?.rule;
}

async function checkRule(
  stage: Stage,
  rule: Rule,
  settings: Settings,
  because: string | undefined,
): Promise<RuleResult> {
  const lacks = new Set<string>();
  const has = (capability: Capability): boolean => {
    if (!stage.has(capability)) lacks.add(capability);
    return stage.has(capability);
  };
  stage.tally = new Tally();
  stage.statementPatience = because ? Math.min(settings.patience, PATIENCE_AFTER_FAILURE_MS) : settings.patience;
  let status: RuleResult['status'] = 'not supported';
  let failure: Failure | undefined;
  for (const check of rule.checks) {
    const lacking = check.lacks?.(stage.adapter);
    if (lacking) lacks.add(lacking);
    if (lacking || check.needs?.filter((capability) => !has(capability)).length) continue;
    try {
      if (check.method && !(await stage.open({}))[check.method]) {
        lacks.add(`${check.method}()`);
        continue;
      }
      await check.run(stage, { seed: settings.seed, runs: settings.runs, shrink: !because }, has);
      status = 'passed';
    } catch (error) {
      status = 'failed';
      failure = toFailure(error);
      break;
    }
  }
  const { statements, seen } = stage.tally;
  const result = { rule: rule.id, title: rule.title, status, lacks: [...lacks], statements, seen };
  return { ...result, ...(failure && { failure }), ...(failure && because && { because }) };
}
