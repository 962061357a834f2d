import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/database.js';
import { allSamples, compile, findSamples, ROOT, runModule } from './samples.js';

const samples = allSamples();
const inLanguage = (wanted: string) => samples.filter(({ language }) => language === wanted);
const NODE_TYPES = { lib: ['es2023'], types: ['node'], typeRoots: [join(ROOT, 'node_modules/@types')] };

/** An empty folder from which 'readu' can be imported. */
function emptyProject(): string {
  const folder = tempFolder();
  for (const name of ['node_modules', 'project']) mkdirSync(join(folder, name));
  symlinkSync(ROOT, join(folder, 'node_modules/readu'), 'junction');
  return join(folder, 'project');
}

test('no sample escapes the checks through its fence', () => {
  const unchecked = samples.filter(({ language }) => !['js', 'ts', 'sh', 'text'].includes(language));
  expect(unchecked.map(({ place, language }) => `${place} is fenced as "${language}"`)).toEqual([]);
  expect(findSamples('page', 'a\n- b\n  ```js\n  one();\n  ```\n~~~ts title\ntwo();\n~~~\n')).toEqual([
    { place: 'page:3', language: 'js', code: 'one();\n' },
    { place: 'page:6', language: 'ts', code: 'two();\n' },
  ]);
});

test.each(inLanguage('js').map(({ place, code }) => [place, code]))('%s runs', async (_, source) => {
  const { code, output } = await runModule(emptyProject(), source);
  expect(code, output).toBe(0);
});

test('every TypeScript sample compiles, and a wrong one does not', async () => {
  const folder = emptyProject();
  expect(inLanguage('ts')).not.toEqual([]);
  for (const { place, code } of inLanguage('ts')) writeFileSync(join(folder, `${place.replace(/\W/g, '-')}.mts`), code);
  writeFileSync(join(folder, 'wrong.mts'), "import { open } from 'readu';\nawait open(1);\n");
  const { output } = await compile(folder, NODE_TYPES);
  expect(output.trim().split('\n')).toEqual([expect.stringMatching(/^wrong\.mts\(2,12\): error TS2345/)]);
});
