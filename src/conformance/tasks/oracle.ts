// Judges a scenario by its calls' answers and the records alone. It knows nothing of how a store keeps tasks apart.
import { type Call, nameOfRecord } from './player.js';
import { recordsOf, type Scenario, type Task } from './scenario.js';

/** A record after every task has ended, as another session finds it: its marks, or undefined if it is locked. */
export type Found = readonly string[] | undefined;

export interface Finding {
  readonly kind: 'lock left' | 'lost' | 'landed' | 'wrong error';
  readonly message: string;
}

export function judge(scenario: Scenario, calls: readonly Call[], found: readonly Found[]): Finding | undefined {
  const locked = found.indexOf(undefined);
  if (locked >= 0) {
    return { kind: 'lock left', message: `every task has ended, and ${nameOfRecord(locked)} is still locked` };
  }
  for (const { name, what, adds, outcome, within } of calls) {
    if (!adds) continue;
    const marks = found[adds.record] ?? [];
    const count = marks.filter((mark) => mark === adds.mark).length;
    const isAcknowledged = outcome === 'ok' && (!within || within.outcome === 'ok');
    const record = `the record is "${marks.join(' ')}"`;
    if (isAcknowledged && count === 0) {
      return { kind: 'lost', message: `${name}'s ${what} was acknowledged and is lost: ${record}` };
    }
    if (count > Number(isAcknowledged)) {
      const why = isAcknowledged
        ? 'more than once'
        : outcome === 'ok'
          ? 'without its transaction'
          : 'although it failed';
      return { kind: 'landed', message: `${name}'s ${what} was stored ${why}: ${record}` };
    }
  }
  const wrong = calls.find((call) => !mayEndSo(scenario.tasks, call));
  return wrong && { kind: 'wrong error', message: `${wrong.name}'s ${wrong.what} had no cause for ${wrong.outcome}` };
}

function mayEndSo(tasks: readonly Task[], { task, outcome, within }: Call): boolean {
  const { session, kind } = tasks[task];
  const some = (matches: (other: Task) => boolean): boolean =>
    tasks.some((other, index) => index !== task && matches(other));
  switch (outcome) {
    case 'ok':
    case 'THROWN':
      return true;
    case 'ABORTED':
      return (
        (within !== undefined && within.outcome !== 'ok') ||
        some((other) => other.kind === 'abort' && other.target % tasks.length === task)
      );
    case 'CLOSED':
      return some((other) => other.kind === 'close' && other.session === session);
    case 'TRANSACTION_ACTIVE':
      return kind === 'transaction' && some((other) => other.kind === 'transaction' && other.session === session);
    case 'DEADLOCK':
      return mayDeadlock(tasks);
    default:
      return false;
  }
}

/** Whether some tasks can each have a record and want the next one's, all the way round. */
function mayDeadlock(tasks: readonly Task[]): boolean {
  const orders = tasks.flatMap(ordersOf);
  return orders.some((first) => {
    const reached = new Set([first.wants]);
    for (const record of reached) {
      for (const next of orders) if (next.owner !== first.owner && next.has === record) reached.add(next.wants);
    }
    return reached.has(first.has);
  });
}

/** The pairs of records of which an update or a transaction can have one while it waits for the other. */
function ordersOf(task: Task): { owner: object; has: number; wants: number }[] {
  const increments = task.kind === 'update' ? [task] : task.kind === 'transaction' ? task.branches : [];
  const nestings = increments.flatMap((owner) =>
    owner.nested === undefined ? [] : [{ owner, has: owner.record, wants: owner.nested }],
  );
  const records = task.kind === 'transaction' ? [...new Set(increments.flatMap(recordsOf))] : [];
  const pairs = records.flatMap((has) => records.map((wants) => ({ owner: task, has, wants })));
  return [...nestings, ...pairs.filter(({ has, wants }) => has !== wants)];
}
