import type { Command } from 'commander';
import { quote } from '../../errors.js';
import type { Explanation } from '../../index.js';
import { withDatabase } from '../connect.js';
import { defineCommand, type JsonOption, jsonOption } from '../options.js';
import { print, printJson } from '../terminal/output.js';

export function addExplain(program: Command): void {
  const command = defineCommand(program, 'explain <sentence> [parameters...]', 'Say which index a sentence would use', [
    'readu explain "LIST ORDERS WITH CUST = ?" C7 --db ./data',
  ]).addOption(jsonOption());
  command.action(async (sentence: string, parameters: string[], { json }: JsonOption) => {
    const explanation = await withDatabase(command, (db) => db.explain(sentence, parameters), 'toRead');
    await (json ? printJson(explanation) : print(describe(explanation)));
  });
}

function describe({ reads, indexes }: Explanation): string {
  if (reads === 'ids') return 'Reads the records that the sentence names.';
  if (reads === 'file') return 'Reads the whole file.';
  return `Uses the ${indexes.length === 1 ? 'index' : 'indexes'} ${indexes.map(quote).join(', ')}.`;
}
