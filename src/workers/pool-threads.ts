// Starts and configures piscina.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { Piscina } from 'piscina';
import { ReaduError } from '../errors.js';

/** The flags that decide how a task's module is loaded. */
const LOADER_FLAG = /^(-r|-C|--require|--import|--conditions|--(experimental-)?loader)(=|$)/;
const LOADER_SWITCH = /^--(experimental-(strip|transform)-types|enable-source-maps|no-warnings|preserve-symlinks)$/;

export function startThreads(threads: number): Piscina {
  // A bundler that emits CommonJS leaves `import.meta` empty.
  const filename = import.meta.url && fileURLToPath(new URL('./pool-worker.js', import.meta.url));
  if (!filename || !existsSync(filename)) {
    throw new ReaduError(
      'MISSING_DEPENDENCY',
      "readu's pool-worker.js is missing. If you use a bundler, mark 'readu' as external so that it loads from node_modules",
    );
  }
  // Loaded here, so that programs without a pool do not pay for it.
  const piscina = createRequire(import.meta.url)('piscina') as { Piscina: typeof Piscina };
  const pool = new piscina.Piscina({
    filename,
    name: 'runTask',
    // A fixed set of threads, so that each attaches once. Idle ones do not keep the process alive.
    minThreads: threads,
    maxThreads: threads,
    idleTimeout: Number.POSITIVE_INFINITY,
    // By default an idle thread sleeps in Atomics.wait, which would freeze its timers and database connections.
    atomics: 'disabled',
    stricterFIFO: true,
    recordTiming: false,
    execArgv: threadFlags(process.execArgv),
  });
  // An uncaught error in a thread with no task has no caller to reject. piscina replaces the thread.
  pool.on('error', (error: unknown) => process.emitWarning(`an idle thread of a readu pool failed: ${error}`));
  return pool;
}

/**
 * Threads inherit the process's flags, but cannot load a file under `--input-type`. Node refuses process-wide flags in
 * an explicit list, so that list has only the loader flags.
 */
function threadFlags(flags: readonly string[]): string[] | undefined {
  if (!flags.some((flag) => flag.startsWith('--input-type'))) return undefined;
  return flags.flatMap((flag, index) => {
    if (LOADER_FLAG.test(flag)) return flag.includes('=') ? [flag] : [flag, flags[index + 1]];
    return LOADER_SWITCH.test(flag) ? [flag] : [];
  });
}
