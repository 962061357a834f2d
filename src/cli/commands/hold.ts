import { setTimeout } from 'node:timers/promises';
import type { Command } from 'commander';
import { describeRecord } from '../../errors.js';
import { interruption, withSession } from '../connect.js';
import { Exit, Failure } from '../failure.js';
import { takeLock } from '../locking.js';
import { defineCommand, type JsonOption, jsonOption, type WaitOptions, withWaitOptions } from '../options.js';
import { note, print, printJson } from '../terminal/output.js';

interface HoldOptions extends WaitOptions, JsonOption {
  shared?: boolean;
}

const CHECK_MS = 250;

export function addHold(program: Command): void {
  const command = defineCommand(program, 'hold <file> [id]', "Keep a record's lock, or the file lock, until Ctrl-C", [
    'readu hold STOCK P1 --label "stock count" --db ./data',
  ])
    .option('--shared', 'take the READL lock instead of the READU lock')
    .option('--label <text>', 'what lock listings show', 'readu hold')
    .addOption(jsonOption());
  withWaitOptions(command).action(async (name: string, id: string | undefined, options: HoldOptions) => {
    const { shared, json } = options;
    if (shared && id === undefined) throw new Failure(Exit.usage, 'a file lock cannot be shared; give an id');
    await withSession(command, async ({ db, session }) => {
      const file = await session.open<object>(name);
      const signal = interruption();
      await takeLock(db, { file, id, shared }, { ...options, signal });
      const { port } = session;
      const kind = id === undefined ? 'file' : shared ? 'shared' : 'update';
      const lock = `the ${kind} lock on ${describeRecord(name, id)}`;
      if (json)
        await printJson({ file: name, id: id ?? null, mode: shared ? 'shared' : 'exclusive', port, pid: process.pid });
      else await print(`Holding ${lock} as port ${port} (pid ${process.pid}). Press Ctrl-C to release it.`);
      while (!signal.aborted) {
        // The holder of a file lock sees it through any id.
        if ((await file.recordlocked(id ?? '*')).state <= 0) throw new Failure(Exit.locked, `${lock} was taken away`);
        await setTimeout(CHECK_MS, undefined, { signal }).catch(() => {});
      }
    });
    if (!json) note('Released.');
  });
}
