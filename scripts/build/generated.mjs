// Writes the module that src/generated.d.ts declares.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { packScript } from './packed.mjs';

/** Gives the files that went into it. */
export async function writeGenerated() {
  const { expression, inputs } = await packScript('readu-keeper', {
    entryPoints: ['build/embedded/keeper/thread.js'],
    external: ['iconv-lite'],
  });
  const modules = readdirSync('build', { recursive: true }).filter((name) => /\.c?js$/.test(name));
  const hash = createHash('sha256');
  for (const name of modules.sort()) hash.update(readFileSync(`build/${name}`));
  const values = {
    VERSION: JSON.parse(readFileSync('package.json', 'utf8')).version,
    BUILD_ID: hash.digest('hex').slice(0, 16),
    KEEPER_SOURCE: `const builtin = require; ${expression};`,
  };
  const lines = Object.entries(values).map(([name, value]) => `export const ${name} = ${JSON.stringify(value)};\n`);
  writeFileSync('build/generated.js', lines.join(''));
  return inputs;
}
