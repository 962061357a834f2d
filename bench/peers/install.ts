import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { inCheckout } from '../harness/checkout.js';

interface Manifest {
  dependencies: Record<string, string>;
}

interface Lock {
  packages: Record<string, { version: string } | undefined>;
}

const here = (path: string) => inCheckout(`bench/peers/${path}`);
const readJson = <Content>(path: string): Content => JSON.parse(readFileSync(here(path), 'utf8'));

/** Installs the locked versions of the peers unless they are there, and gives those versions. */
export function installPeers(): Record<string, string | undefined> {
  const names = Object.keys(readJson<Manifest>('package.json').dependencies);
  const versionsIn = (lock: string) => {
    const packages = existsSync(here(lock)) ? readJson<Lock>(lock).packages : {};
    return names.map((name) => [name, packages[`node_modules/${name}`]?.version] as const);
  };
  const wanted = versionsIn('package-lock.json');
  // npm writes this file last, so an interrupted install is done again.
  if (String(versionsIn('node_modules/.package-lock.json')) !== String(wanted)) {
    console.error(`Installing ${names.join(' and ')} in bench/peers. Compiling SQLite may take some minutes.`);
    const shell = process.platform === 'win32';
    const { status } = spawnSync('npm', ['ci', '--prefix', '.'], { cwd: here('.'), stdio: ['ignore', 2, 2], shell });
    if (status !== 0) throw new Error('the peers could not be installed; --no-peers runs without them');
  }
  linkPeers();
  return Object.fromEntries(wanted);
}

/** The compiled drivers lie outside bench/peers, and import the peers by name as any program does. */
function linkPeers(): void {
  const link = new URL('node_modules', import.meta.url);
  if (existsSync(link)) return;
  // It dangles if the checkout was moved.
  rmSync(link, { force: true });
  symlinkSync(fileURLToPath(here('node_modules')), link, 'junction');
}
