// Writes the module that src/generated.d.ts declares.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** Gives the files that went into it. */
export async function writeGenerated() {
  const { outputFiles, metafile } = await build({
    entryPoints: ['build/embedded/keeper/thread.js'],
    bundle: true,
    write: false,
    metafile: true,
    minifySyntax: true,
    // Every program scans it twice as it starts. The names stay, for stack traces.
    minifyWhitespace: true,
    lineLimit: 200,
    platform: 'node',
    format: 'cjs',
    external: ['iconv-lite'],
  });
  const modules = readdirSync('build', { recursive: true }).filter((name) => /\.c?js$/.test(name));
  const hash = createHash('sha256');
  for (const name of modules.sort()) hash.update(readFileSync(`build/${name}`));
  const values = {
    VERSION: JSON.parse(readFileSync('package.json', 'utf8')).version,
    BUILD_ID: hash.digest('hex').slice(0, 16),
    KEEPER_SOURCE: outputFiles[0].text,
  };
  const lines = Object.entries(values).map(([name, value]) => `export const ${name} = ${JSON.stringify(value)};\n`);
  writeFileSync('build/generated.js', lines.join(''));
  return Object.keys(metafile.inputs);
}
