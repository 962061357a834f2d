// Builds, then runs the scripts in test/soak one after another: all of them, or those named as arguments.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const succeeds = (script) => spawnSync(process.execPath, [script], { cwd: root, stdio: 'inherit' }).status === 0;
const nameOf = (file) => basename(file, '.mjs');

const known = readdirSync(`${root}test/soak`)
  .filter((file) => file.endsWith('.mjs'))
  .map(nameOf)
  .sort();
const chosen = process.argv.length > 2 ? process.argv.slice(2).map(nameOf) : known;
const unknown = chosen.filter((name) => !known.includes(name));
if (unknown.length > 0) {
  console.error(`There is no soak test ${unknown.join(' or ')}. Choose from ${known.join(', ')}.`);
  process.exit(2);
}
if (!succeeds('scripts/build.mjs')) process.exit(1);

const failed = chosen.filter((name) => {
  console.log(`\n== ${name}`);
  return !succeeds(`test/soak/${name}.mjs`);
});
console.log(failed.length > 0 ? `\nFailed: ${failed.join(', ')}` : `\nPassed: ${chosen.join(', ')}`);
process.exitCode = failed.length > 0 ? 1 : 0;
