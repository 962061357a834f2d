import type { Command } from 'commander';
import { Exit, Failure } from '../failure.js';
import { defineCommand } from '../options.js';

export function addDemo(program: Command): void {
  defineCommand(program, 'demo', 'Take orders in threads and processes, in a temporary folder', [
    'npx readu demo',
  ]).action(async () => {
    const { runDemo } = await import('../../demo/demo.js');
    if (!(await runDemo())) throw new Failure(Exit.damaged, 'the stock does not add up');
  });
}
