import type { Command } from 'commander';
import { withDatabase } from '../connect.js';
import { defineCommand, type JsonOption, jsonOption } from '../options.js';
import { print, printJson } from '../terminal/output.js';
import { formatBytes } from '../terminal/text.js';

export function addCompact(program: Command): void {
  const command = defineCommand(program, 'compact', 'Give back the space of overwritten and deleted records', [
    'readu compact --db ./data',
  ]).addOption(jsonOption());
  command.action(async ({ json }: JsonOption) => {
    const report = await withDatabase(command, (db) => db.compact());
    if (json) return printJson(report);
    await print(`Compacted from ${formatBytes(report.bytesBefore)} to ${formatBytes(report.bytesAfter)}.`);
  });
}
