// Packs the engine's source and the guest program into one script.
import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** Sizes only. Tables are small so that a run is quick, and the journal so that it rotates within one. */
const SHRUNK = [
  { file: 'src/locks/layout.ts', from: /(const FIRST_BUCKETS =).*/, to: '$1 4;' },
  { file: 'src/locks/layout.ts', from: /(const PORT_COUNT =).*/, to: '$1 1024;' },
  { file: 'src/locks/journal-file.ts', from: /(const SMALLEST_FULL_SEGMENT =).*/, to: '$1 4096;' },
  { file: 'src/shared/signals.ts', from: /(const MAX_SLOTS =).*/, to: '$1 8;' },
];

/** Realms are used again, so each module says how to put its variables back as a new thread has them. */
function withReset(source) {
  const names = [...source.matchAll(/^(?:export )?let (\w+)/gm)].map((match) => match[1]).join(', ');
  return names ? `${source}\n{ const first = [${names}]; host.resets.push(() => { [${names}] = first; }); }` : source;
}

/** Each edit replaces `from` by `to` in a `file`. One that finds nothing to replace throws. */
export async function bundle(edits = []) {
  const unused = new Set([...SHRUNK, ...edits]);
  const load = ({ path }) => {
    let source = readFileSync(path, 'utf8');
    for (const edit of unused) {
      if (edit.file !== relative(root, path).replaceAll('\\', '/')) continue;
      const edited = source.replace(edit.from, edit.to);
      if (edited !== source) unused.delete(edit);
      source = edited;
    }
    return { contents: withReset(source), loader: 'ts' };
  };
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: ['test/simulation/guest/main.mjs'],
    bundle: true,
    write: false,
    packages: 'external',
    external: ['../generated.js', '../../generated.js'],
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    logLevel: 'error',
    plugins: [{ name: 'edits', setup: (plugin) => plugin.onLoad({ filter: /\.ts$/ }, load) }],
  });
  for (const { file, from } of unused) throw new Error(`${file} no longer has ${from}; bring the edit up to date`);
  return outputFiles[0].text;
}
