// Finds the machine's own PostgreSQL, and installs Debian's or conda-forge's build if there is none.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const OLDEST = 14;
const DEBIAN = '/usr/lib/postgresql';
const OWN = fileURLToPath(new URL('../../node_modules/.cache/postgresql', import.meta.url));
const SERVER = process.platform === 'win32' ? 'postgres.exe' : 'postgres';

export const NEEDED =
  `it needs PostgreSQL ${OLDEST} or later, with its postgres and initdb programs on the PATH, or micromamba to install ` +
  'them. On Debian: sudo apt-get install postgresql';

function isRecent(server) {
  const { stdout } = spawnSync(server, ['--version'], { encoding: 'utf8' });
  return Number(/\d+/.exec(stdout ?? '')?.[0]) >= OLDEST;
}

/** The first of these folders with a server that is recent enough. A link to one leads to its other programs. */
export function findAmong(folders) {
  const server = folders.map((folder) => join(folder, SERVER)).find((path) => existsSync(path) && isRecent(path));
  return server && dirname(realpathSync(server));
}

function find() {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  const onPath = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return findAmong([...onPath, ...versions.map((version) => join(DEBIAN, version, 'bin')), join(OWN, 'bin')]);
}

const succeeds = (command, ...args) => spawnSync(command, args, { stdio: ['ignore', 2, 2] }).status === 0;

function installDebians() {
  const isRoot = process.getuid?.() === 0;
  return isRoot && succeeds('apt-get', 'update') && succeeds('apt-get', 'install', '-y', 'postgresql') && find();
}

function installCondaForges() {
  const channel = ['--override-channels', '-c', 'conda-forge'];
  return succeeds('micromamba', 'create', '-y', '-q', '-p', OWN, ...channel, 'postgresql=17') && find();
}

/** The folder of `postgres` and `initdb`, or undefined if they cannot be had. */
export function postgresFolder() {
  return find() || installDebians() || installCondaForges() || undefined;
}

/** Vitest calls this before any test, so that several do not install at once. */
export function setup() {
  postgresFolder();
}
