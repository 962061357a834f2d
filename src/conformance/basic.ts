// Steps and answers as a BASIC programmer would read them.
import { quote } from '../errors.js';
import { type Answer, isRead, isWrite, modeOf, sharedPart } from './statements.js';
import type { Step } from './steps.js';

/** Stands for a port that none of the scenario's sessions has. */
export const UNKNOWN_PORT = -1;

/** BASIC has no escapes, so the \ of a subvalue mark stays single. */
function literal(text: string): string {
  return quote(String(text)).replaceAll('\\\\', '\\');
}

export function toBasic(step: Omit<Step, 'port'>): string {
  const { op, wait } = step;
  const waiting = wait === false ? ' LOCKED' : wait === true ? '' : ` WAIT ${wait} MS LOCKED`;
  const shared = sharedPart(op);
  if (shared) return `${withoutClause({ ...step, op: shared })} BY ITSELF${shared === 'read' ? '' : waiting}`;
  return withoutClause(step) + (modeOf(op) ? waiting : '');
}

function withoutClause(step: Omit<Step, 'port'>): string {
  const { op, file: name, handle, id, field, data, expected } = step;
  if (op === 'writeif' || op === 'deleteif') {
    const plain = withoutClause({ ...step, op: op === 'writeif' ? 'write' : 'delete' });
    return `${plain} IF ${typeof expected === 'string' ? `STILL ${literal(expected)}` : 'MISSING'}`;
  }
  const verb = op.toUpperCase();
  const file = handle ? `${name}2` : name;
  const record = `${file}, ${literal(id)}`;
  if (op.startsWith('readv')) return `${verb} V FROM ${record}, ${field}`;
  if (op.startsWith('matread')) return `DIM M(${field}); ${verb} M FROM ${record}`;
  if (isRead(op)) return `${verb} R FROM ${record}`;
  if (op.startsWith('writev')) return `${verb} ${literal(data)} ON ${record}, ${field}`;
  if (op.startsWith('matwrite')) return `MATPARSE M FROM ${literal(data)}; ${verb} M ON ${record}`;
  if (isWrite(op) && op.startsWith('write')) return `${verb} ${literal(data)} ON ${record}`;
  const change = data ? `R : ${literal(data)}` : 'a throw';
  const special: Partial<Record<Step['op'], string>> = {
    recordlocked: `CRT RECORDLOCKED(${record})`,
    filelock: `FILELOCK ${file}`,
    fileunlock: `FILEUNLOCK ${file}`,
    releaseFile: `RELEASE ${file}`,
    releaseAll: 'RELEASE',
    reopen: `CLOSE ${file}; OPEN "${name}" TO ${file}`,
    update: `UPDATE ${record} WITH ${change}${field > 1 ? `, ${field} at once` : ''}`,
    updatekeep: `UPDATE ${record} WITH KEEP`,
    updateremove: `UPDATE ${record} WITH REMOVE`,
    begin: 'BEGIN TRANSACTION',
    commit: 'COMMIT',
    rollback: 'ROLLBACK',
    close: 'STOP',
    abort: '* its wait is aborted',
    kill: '* it is killed',
    unlock: `* an operator unlocks ${record}`,
  };
  return special[op] ?? `${verb} ${record}`;
}

export function describeAnswer(answer: Answer | 'waits'): string {
  if (answer === 'waits') return 'a wait';
  const port = (number: number): string => (number === UNKNOWN_PORT ? 'an unknown port' : `port ${number}`);
  switch (answer.status) {
    case 'ok':
      return 'done';
    case 'found':
      return `THEN ${[answer.data].flat().map(literal).join(', ')}`;
    case 'missing':
      return answer.code === undefined ? 'ELSE' : `ELSE ${answer.code}`;
    case 'locked':
      return `LOCKED by ${port(answer.port)}`;
    case 'state':
      return answer.state < 0 && answer.port !== undefined
        ? `${answer.state}, ${port(answer.port)}`
        : `${answer.state}`;
    case 'error':
      return `ON ERROR ${answer.code}${answer.message ? ` ${quote(answer.message)}` : ''}`;
    default:
      return `the unknown answer ${JSON.stringify(answer)}`;
  }
}

export function describeChoices(answers: readonly (Answer | 'waits')[]): string {
  return [...new Set(answers.map(describeAnswer))].join(' or ');
}

/** The lines of a scenario, each with what the store answered. */
export class Transcript {
  private readonly rows: { port: number; step?: Step; outcome?: Answer | 'waits' }[] = [];

  add(step: Step): void {
    this.rows.push({ port: step.port, step });
  }

  /** The answer to a statement that waited gets a line of its own, where it came. */
  note(port: number, outcome: Answer | 'waits'): void {
    const last = this.rows.at(-1);
    if (last?.port === port && !last.outcome && last.step?.op !== 'abort') last.outcome = outcome;
    else this.rows.push({ port, outcome });
  }

  lines(): string[] {
    const texts = this.rows.map(({ port, step }) => `port ${port}: ${step ? toBasic(step) : '* its wait ends'}`);
    const width = Math.max(0, ...texts.map((text) => text.length));
    return this.rows.map(({ outcome }, index) =>
      outcome
        ? `${texts[index].padEnd(width)}  ;* ${outcome === 'waits' ? outcome : describeAnswer(outcome)}`
        : texts[index],
    );
  }
}
