// Owns one test server. It is a process of its own so that it can clear up after a parent that was killed.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { NEEDED, postgresFolder } from './programs.mjs';

const SHUTDOWN_SIGNALS = { fast: 'SIGINT', immediate: 'SIGQUIT' };

// PostgreSQL refuses to run as root.
const idOfNobody = (flag) => Number(execFileSync('id', [flag, 'nobody']));
const owner = process.getuid?.() === 0 ? { uid: idOfNobody('-u'), gid: idOfNobody('-g') } : undefined;
const othersCanEnter = (path) => fs.statSync(path).mode & 1 && (path === '/' || othersCanEnter(dirname(path)));
const home = fs.mkdtempSync(join(!owner || othersCanEnter(fs.realpathSync(tmpdir())) ? tmpdir() : '/tmp', 'readu-pg-'));
const spawnOptions = { ...owner, cwd: home, env: { ...process.env, LC_ALL: 'C' } };
const programs = postgresFolder();
const program = (name) => join(programs, name);
let server;
let serverArguments;

function initialise(password) {
  const passwordFile = join(home, 'password');
  fs.writeFileSync(passwordFile, password);
  if (owner) for (const path of [home, passwordFile]) fs.chownSync(path, owner.uid, owner.gid);
  const flags = '-D data -U postgres -A scram-sha-256 -E UTF8 --no-locale --no-sync'.split(' ');
  execFileSync(program('initdb'), [...flags, `--pwfile=${basename(passwordFile)}`], { ...spawnOptions, stdio: 'pipe' });
}

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

function launch() {
  server = spawn(program('postgres'), serverArguments, { ...spawnOptions, stdio: ['ignore', 'ignore', 'pipe'] });
  return new Promise((resolve, reject) => {
    let log = '';
    server.stderr.on('data', (text) => {
      log = (log + text).slice(-4000);
      if (log.includes('ready to accept connections')) resolve();
    });
    server.on('error', reject).on('close', () => reject(new Error(log)));
  });
}

async function shutDown(how) {
  if (server?.kill(SHUTDOWN_SIGNALS[how])) await once(server, 'exit');
}

const actions = {
  async start({ password, settings }) {
    if (!programs) throw new Error(NEEDED);
    initialise(password);
    const port = await freePort();
    const all = { ...settings, port, listen_addresses: '127.0.0.1', unix_socket_directories: '' };
    serverArguments = ['-D', 'data', ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])];
    await launch();
    return { port };
  },
  async restart({ how }) {
    await shutDown(how);
    await launch();
    return {};
  },
};

let work = Promise.resolve();

async function end() {
  await work;
  await shutDown('immediate');
  fs.rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  process.exit();
}

process.on('message', (request) => {
  const answer = (message) => process.send(message, () => message.error && end());
  work = actions[request.action](request).then(answer, (error) => answer({ error: error.message }));
});
for (const event of ['disconnect', 'SIGINT', 'SIGTERM', 'SIGHUP']) process.on(event, end);
if (!process.connected) await end();
