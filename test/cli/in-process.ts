// Runs commands in the test's own thread, which costs a small part of what a process does. One at a time.
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { report } from '../../build/cli/failure.js';
import { createProgram } from '../../build/cli/program.js';
import { tempFolder } from '../support/database.js';

async function execute(args: string[]) {
  const seen = { stdout: '', stderr: '' };
  const spies = (['stdout', 'stderr'] as const).map((stream) =>
    vi.spyOn(process[stream], 'write').mockImplementation((text, done) => {
      seen[stream] += text;
      if (typeof done === 'function') done();
      return true;
    }),
  );
  const signals = (['SIGINT', 'SIGTERM'] as const).map((signal) => [signal, process.listeners(signal)] as const);
  const code = await createProgram()
    .parseAsync(args, { from: 'user' })
    .then(() => 0, report);
  for (const spy of spies) spy.mockRestore();
  for (const [signal, before] of signals)
    for (const listener of process.listeners(signal)) if (!before.includes(listener)) process.off(signal, listener);
  return { ...seen, code };
}

/** As `cli` of run.ts. */
export function inProcess(db: string) {
  const folder = tempFolder();
  const run = (...args: string[]) => execute(['--db', db, ...args]);
  const succeeded = async (running: ReturnType<typeof run>) => {
    const result = await running;
    expect(result.code, result.stderr).toBe(0);
    return result;
  };
  const failed = async (code: number, running: ReturnType<typeof run>) => {
    const result = await running;
    expect(result.code, result.stderr).toBe(code);
    expect(result.stderr).toMatch(/^readu: /m);
    return result.stderr;
  };
  const ok = async (...args: string[]) => (await succeeded(run(...args))).stdout;
  /** From a source whose name, like a pipe, says nothing of its format. */
  const load = (file: string, content: string | Uint8Array, ...options: string[]) => {
    const source = join(folder, randomUUID());
    writeFileSync(source, content);
    return run('import', file, source, ...options);
  };
  return {
    run,
    ok,
    json: async (...args: string[]) => JSON.parse(await ok(...args, '--json')),
    fails: (code: number, ...args: string[]) => failed(code, run(...args)),
    imports: (...args: Parameters<typeof load>) => succeeded(load(...args)),
    /** Gives the message. */
    refuses: (...args: Parameters<typeof load>) => failed(5, load(...args)),
  };
}
