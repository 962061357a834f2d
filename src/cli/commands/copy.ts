import type { Command } from 'commander';
import { MAX_BYTES } from '../../records/elements.js';
import { interruption, openDatabase } from '../connect.js';
import { defineCommand, type JsonOption, jsonOption, type WaitOptions, withWaitOptions } from '../options.js';
import { print, printJson } from '../terminal/output.js';
import { counted } from '../terminal/text.js';
import { copyDatabase } from '../transfer/copy-database.js';

export function addCopy(program: Command): void {
  const command = defineCommand(program, 'copy <from> <to>', 'Copy a whole database into an empty one, and verify it', [
    'readu copy ./data postgres://app@db.example.com/shop',
    'readu copy postgres://app@db.example.com/shop ./data',
  ]).addOption(jsonOption());
  withWaitOptions(command).action(async (from: string, to: string, options: WaitOptions & JsonOption) => {
    await using source = await openDatabase(from, { maxRecordBytes: MAX_BYTES });
    await using target = await openDatabase(to, { maxRecordBytes: MAX_BYTES, create: true });
    const report = await copyDatabase(source, target, { ...options, signal: interruption() });
    if (options.json) return printJson(report);
    const records = `${counted(report.records, 'record')} and ${counted(report.dictionaryItems, 'dictionary item')}`;
    await print(`Copied and verified ${counted(report.files, 'file')}, with ${records}.`);
  });
}
