// Bundles build/ into dist/, once as ES modules and once as CommonJS. A bundle loads several times as fast.
import { readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { build } from 'esbuild';
import { builtinLoader, builtinsByRequire } from './builtins.mjs';
import { packScript } from './packed.mjs';

/** The public entry points, and the files that `packageFile` is asked for. */
const MODULES = [
  'index',
  'conformance/index',
  'cli/main',
  'conformance/readu/host-main',
  'demo/main',
  'demo/child',
  'demo/tasks',
  'workers/pool-worker',
];

/** Bundlers that emit ES modules cannot carry a CommonJS package's `require` of Node's modules. So it is carried here. */
const INLINED = 'iconv-lite';

/** esbuild makes a chunk for each set of entry points that share code. If all need all of `index`, that is one chunk. */
async function indexInOneChunk() {
  const { metafile } = await build({
    ...common,
    entryPoints: ['build/index.js'],
    format: 'esm',
    packages: 'external',
    write: false,
  });
  const core = new Set(['build/index.js', ...common.inject]);
  for (const file of core) {
    for (const { path, kind, external } of metafile.inputs[file].imports)
      if (!external && kind !== 'dynamic-import') core.add(path);
  }
  const load = ({ path }) => {
    const file = relative('.', path).replaceAll('\\', '/');
    if (core.has(file) || !file.startsWith('build/')) return undefined;
    return { contents: `${readFileSync(path, 'utf8')}\nimport ${JSON.stringify(resolve('build/index.js'))};` };
  };
  return { name: 'index-in-one-chunk', setup: (plugin) => plugin.onLoad({ filter: /\.js$/, namespace: 'file' }, load) };
}

/** Only the keeper's thread takes leases, and it has a script of its own. */
const withoutLockfile = {
  name: 'without-lockfile',
  setup(plugin) {
    plugin.onResolve({ filter: /^proper-lockfile$/ }, ({ path }) => ({ path, namespace: 'absent' }));
    plugin.onLoad({ filter: /./, namespace: 'absent' }, () => ({ contents: 'export default undefined;' }));
  },
};

/** Most programs never need it. */
const packedAs = (expression) => ({
  name: 'packed',
  setup(plugin) {
    plugin.onResolve({ filter: new RegExp(`^${INLINED}$`) }, ({ path }) => ({ path, namespace: 'packed' }));
    plugin.onLoad({ filter: /./, namespace: 'packed' }, () => ({
      contents: `const { builtin } = require('builtin:loader'); module.exports = ${expression};`,
    }));
  },
});

/** Bundlers let an optional package be absent only if its `require` stands directly in a `try`. */
const optionalPg = {
  name: 'optional-pg',
  setup(plugin) {
    plugin.onResolve({ filter: /^pg$/, namespace: 'file' }, ({ path }) => ({ path, namespace: 'optional' }));
    plugin.onLoad({ filter: /./, namespace: 'optional' }, () => ({
      contents: "try { module.exports = require('pg'); } catch (error) { throw error; }",
    }));
  },
};

const { dependencies, peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const common = {
  bundle: true,
  metafile: true,
  platform: 'node',
  target: 'node20',
  minifyWhitespace: true,
  lineLimit: 200,
  outdir: 'dist',
  external: Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => name !== INLINED),
  inject: ['build/os/intrinsics.js'],
};

/** Gives the files that went into them. */
export async function writeBundles() {
  const inlined = await packScript(INLINED, { entryPoints: [INLINED], inject: common.inject });
  const plugins = [builtinLoader, packedAs(inlined.expression), withoutLockfile];
  const [{ metafile }] = await Promise.all([
    // The shared chunks, and the CommonJS files, lie in dist/ itself, which `packageFile` relies on.
    build({
      ...common,
      entryPoints: MODULES.map((name) => ({ in: `build/${name}.js`, out: name })),
      format: 'esm',
      splitting: true,
      plugins: [...plugins, builtinsByRequire, await indexInOneChunk()],
    }),
    build({
      ...common,
      entryPoints: { index: 'build/index.js', conformance: 'build/conformance/index.js' },
      outExtension: { '.js': '.cjs' },
      format: 'cjs',
      plugins: [...plugins, optionalPg],
      // Jest has no `import()` without a flag.
      supported: { 'dynamic-import': false },
      define: { 'import.meta.url': 'ownUrl' },
      banner: {
        js: `'use strict';\nconst ownUrl = typeof __filename === 'string' ? require('node:url').pathToFileURL(__filename).href : undefined;`,
      },
    }),
  ]);
  return [...inlined.inputs, ...Object.keys(metafile.inputs)];
}
