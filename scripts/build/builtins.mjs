// Has the ES modules get Node's modules by `require`. An `import` of one runs all its getters, which load much more.
import { createRequire } from 'node:module';

/** Slow to load, and many programs never call them. Only their plain functions can be imported. */
const ON_FIRST_USE = new Set(['node:child_process', 'node:net']);

/** Bundlers follow `createRequire` where they can see it, so here they cannot. */
const LOADER = `import { createRequire } from 'node:module';
export const builtin = Reflect.apply(createRequire, undefined, [process.execPath]);`;

const require = createRequire(import.meta.url);

function standIn(name) {
  const keys = Object.keys(require(name));
  if (!ON_FIRST_USE.has(name)) {
    const named = keys.map((key) => `export const ${key} = /* @__PURE__ */ (() => all.${key})();`);
    return [`const all = builtin('${name}');`, 'export default all;', ...named];
  }
  const functions = keys.filter((key) => /^[a-z]/.test(key) && typeof require(name)[key] === 'function');
  return functions.map((key) => `export const ${key} = (...given) => builtin('${name}').${key}(...given);`);
}

export const builtinLoader = {
  name: 'builtin-loader',
  setup(plugin) {
    plugin.onResolve({ filter: /^builtin:loader$/ }, ({ path }) => ({ path, namespace: 'loader' }));
    plugin.onLoad({ filter: /./, namespace: 'loader' }, () => ({ contents: LOADER }));
  },
};

export const builtinsByRequire = {
  name: 'builtins-by-require',
  setup(plugin) {
    plugin.onResolve({ filter: /^node:/, namespace: 'file' }, ({ path }) => ({ path, namespace: 'builtin' }));
    plugin.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: ["import { builtin } from 'builtin:loader';", ...standIn(path)].join('\n'),
    }));
  },
};
