// The code samples of the README and docs/.
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export interface Sample {
  place: string;
  language: string;
  code: string;
}

export function findSamples(page: string, markdown = readFileSync(join(ROOT, page), 'utf8')): Sample[] {
  const blocks = markdown.matchAll(/^([ >]*)(`{3,}|~{3,}) *(\S*).*\r?\n([\s\S]*?)^[ >]*\2[ \r]*$/gm);
  return [...blocks].map(({ 1: indent, 3: language, 4: code, index }) => ({
    place: `${page}:${markdown.slice(0, index).split('\n').length}`,
    language,
    code: code.replace(new RegExp(`^${indent}`, 'gm'), ''),
  }));
}

export function allSamples(): Sample[] {
  const pages = readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' }).map((name) =>
    join('docs', name),
  );
  return ['README.md', ...pages]
    .filter((page) => page.endsWith('.md') && existsSync(join(ROOT, page)))
    .flatMap((page) => findSamples(page));
}

/** Runs a program to its end, and gives its exit code and all that it printed. */
export function execute(folder: string, program: string, ...args: string[]) {
  // npm passes its own settings on to scripts, and among them is the folder to install into.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(config_(local_)?prefix|package_)/i.test(name)),
  );
  // vitest.config.ts sets them aside.
  if (program === 'npm' && env.READU_NPM_CA_CERTS) env.NODE_EXTRA_CA_CERTS = env.READU_NPM_CA_CERTS;
  const shell = process.platform === 'win32' && program !== process.execPath;
  return new Promise<{ code: unknown; stdout: string; output: string }>((resolve) => {
    execFile(
      program,
      args,
      { cwd: folder, env, shell, timeout: 100_000, killSignal: 'SIGKILL' },
      (error, stdout, stderr) =>
        resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, output: stdout + stderr }),
    );
  });
}

export function runModule(folder: string, code: string, name = 'sample.mjs') {
  writeFileSync(join(folder, name), code);
  return execute(folder, process.execPath, name);
}

/** Type-checks the folder's .mts and .cts files strictly, the declarations that they import included. */
export function compile(folder: string, options: object) {
  const strict = { strict: true, noEmit: true, skipLibCheck: false, moduleDetection: 'force' };
  const compilerOptions = { ...strict, target: 'es2022', module: 'nodenext', ...options };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['*.mts', '*.cts'] }));
  return execute(folder, process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'), '--pretty', 'false');
}
