// The suite starts thousands of threads and processes, and each would spend longer on loading modules one by one than
// on its work. So they load the same code from a bundle. test/package runs the files as they are installed.
import { readFileSync, rmSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';

const FOLDER = new URL('../../node_modules/.cache/readu-tests/', import.meta.url);
const ENTRIES = { readu: 'index.js', command: 'cli/main.js' };

export const bundleOf = (name) => new URL(`${name}/${name}.mjs`, FOLDER);

/** A module still finds the files beside its original. */
const keepPlaces = {
  name: 'keep-places',
  setup: (build) =>
    build.onLoad({ filter: /\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', JSON.stringify(pathToFileURL(path))),
    })),
};

/** Vitest's global setup. */
export async function setup() {
  const { build } = await import('esbuild');
  rmSync(FOLDER, { recursive: true, force: true });
  for (const [name, entry] of Object.entries(ENTRIES)) {
    await build({
      entryPoints: { [name]: fileURLToPath(new URL(`../../dist/${entry}`, import.meta.url)) },
      outdir: fileURLToPath(new URL(name, FOLDER)),
      outExtension: { '.js': '.mjs' },
      bundle: true,
      splitting: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
      plugins: [keepPlaces],
    });
  }
}
