// Code that is not run at import travels as a compressed string, which is skipped far faster than it would be parsed.
import { brotliCompressSync } from 'node:zlib';
import { build } from 'esbuild';

/** Gives an expression for the bundle's exports, which needs `builtin` to load Node's modules, and the files that went in. */
export async function packScript(filename, options) {
  const { outputFiles, metafile } = await build({
    bundle: true,
    write: false,
    metafile: true,
    // The names stay, for stack traces.
    minifySyntax: true,
    minifyWhitespace: true,
    lineLimit: 200,
    platform: 'node',
    format: 'cjs',
    charset: 'utf8',
    ...options,
  });
  const packed = brotliCompressSync(`${outputFiles[0].text}\nreturn module.exports;`).toString('base64');
  const bytes = `builtin('node:buffer').Buffer.from('${packed}', 'base64')`;
  const source = `builtin('node:zlib').brotliDecompressSync(${bytes}).toString()`;
  const run = `builtin('node:vm').compileFunction(${source}, ['module', 'require'], { filename: '${filename}' })`;
  return { expression: `${run}({ exports: {} }, builtin)`, inputs: Object.keys(metafile.inputs) };
}
