import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** The package's folder, from which `import 'readu'` works. */
export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs a program to its end. One that hangs is killed, and so has no exit code. */
export function run(command: string, args: string[], env: Record<string, string> = {}) {
  const options = { cwd: ROOT, env: { ...process.env, ...env }, timeout: 60_000, killSignal: 'SIGKILL' } as const;
  return new Promise<{ code: number | null; stdout: string; stderr: string }>((resolve) => {
    const child = execFile(command, args, options, (_, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
  });
}

export const runNode = (args: string[], env?: Record<string, string>) => run(process.execPath, args, env);
