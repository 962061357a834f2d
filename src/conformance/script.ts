// Scenarios whose answers are written down instead of coming from the model.
import { describeAnswer, describeChoices } from './basic.js';
import { Ports } from './ports.js';
import { Violation } from './report.js';
import { execute, missingMethod, type Stage } from './stage.js';
import { type Answer, matches, OK, type Statement, statement } from './statements.js';
import type { Action, Step } from './steps.js';

export interface ScriptStep extends Step {
  /** Any of these is right. */
  readonly expect: readonly Answer[];
}

export function line(port: number, op: Action, parts: Partial<Statement> = {}, ...expect: Answer[]): ScriptStep {
  return { ...statement('read', parts), port, op, expect: expect.length > 0 ? expect : [OK] };
}

/** Starts with every record missing. No step may wait. */
export async function checkScript(stage: Stage, script: readonly ScriptStep[]): Promise<void> {
  const records = [...new Set(script.map((step) => step.id))].map((id) => ({
    file: 'F' as const,
    id,
    data: undefined,
  }));
  const store = await stage.prepare({}, records);
  await Ports.play(stage, store, async (ports) => {
    for (const step of script) {
      const { port, expect, ...parts } = step;
      ports.transcript.add(step);
      if (step.op === 'unlock') {
        await (store.unlock?.(step.file, step.id) ?? missingMethod('unlock', 'unlock'));
        continue;
      }
      const pending = execute(await ports.session(port), parts as Statement);
      const answer = ports.renumber(await stage.inTime(pending, `the statement of port ${port}`));
      stage.tally.statements++;
      ports.transcript.note(port, answer);
      if (!expect.some((expected) => matches(expected, answer))) {
        throw new Violation(`port ${port} got ${describeAnswer(answer)} instead of ${describeChoices(expect)}`);
      }
    }
  });
}
