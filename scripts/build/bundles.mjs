// Bundles build/ into dist/, once as ES modules and once as CommonJS. A bundle loads several times as fast.
import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { brotliCompressSync } from 'node:zlib';
import { build } from 'esbuild';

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

const builtinsByImport = {
  name: 'builtins-by-import',
  setup(plugin) {
    plugin.onResolve({ filter: /^[a-z_:]+$/ }, ({ path, kind }) =>
      kind === 'require-call' && isBuiltin(path) ? { path, namespace: 'builtin' } : undefined,
    );
    plugin.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `export * from 'node:${path}';`,
    }));
  },
};

/** Most programs never need iconv-lite's tables, and skip a short string faster than they would parse them. */
const tablesAsText = {
  name: 'tables-as-text',
  setup: (plugin) =>
    plugin.onLoad({ filter: /\.json$/ }, ({ path }) => {
      const packed = brotliCompressSync(JSON.stringify(JSON.parse(readFileSync(path, 'utf8')))).toString('base64');
      const unpack = `require('zlib').brotliDecompressSync(Buffer.from('${packed}', 'base64'))`;
      return { contents: `module.exports = JSON.parse(${unpack}.toString());` };
    }),
};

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
  outdir: 'dist',
  external: Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => name !== INLINED),
  inject: ['build/os/intrinsics.js'],
};

/** Gives the files that went into them. */
export async function writeBundles() {
  const [{ metafile }] = await Promise.all([
    // The shared chunks, and the CommonJS files, lie in dist/ itself, which `packageFile` relies on.
    build({
      ...common,
      entryPoints: MODULES.map((name) => ({ in: `build/${name}.js`, out: name })),
      format: 'esm',
      splitting: true,
      plugins: [builtinsByImport, tablesAsText],
    }),
    build({
      ...common,
      entryPoints: { index: 'build/index.js', conformance: 'build/conformance/index.js' },
      outExtension: { '.js': '.cjs' },
      format: 'cjs',
      plugins: [tablesAsText, optionalPg],
      // Jest has no `import()` without a flag.
      supported: { 'dynamic-import': false },
      define: { 'import.meta.url': 'ownUrl' },
      banner: {
        js: `'use strict';\nconst ownUrl = typeof __filename === 'string' ? require('node:url').pathToFileURL(__filename).href : undefined;`,
      },
    }),
  ]);
  return Object.keys(metafile.inputs);
}
