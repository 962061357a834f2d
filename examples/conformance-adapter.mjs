// An adapter for the conformance kit. The store here is two Maps; yours would send each statement to a server.
// Run it with: node examples/conformance-adapter.mjs
import { formatReport, runConformance } from 'readu/conformance';

function openStore() {
  const records = new Map(); // 'file id' to text
  const locks = new Map(); // 'file id' to a Map from port to 'shared' or 'exclusive'
  let lastPort = 0;

  function read(key) {
    return records.has(key) ? { status: 'found', data: records.get(key) } : { status: 'missing' };
  }

  function lockAndRead(port, key, mode) {
    const holders = locks.get(key) ?? new Map();
    for (const [other, held] of holders) {
      if (other !== port && (held === 'exclusive' || mode === 'exclusive')) return { status: 'locked', port: other };
    }
    if (holders.get(port) !== 'exclusive') holders.set(port, mode);
    locks.set(key, holders);
    return read(key);
  }

  function release(port, chosen) {
    for (const [key, holders] of locks) if (chosen(key)) holders.delete(port);
    return { status: 'ok' };
  }

  function execute(port, { op, file, id, data }) {
    const key = `${file} ${id}`;
    switch (op) {
      case 'read':
        return read(key);
      case 'readl':
        return lockAndRead(port, key, 'shared');
      case 'readu':
        return lockAndRead(port, key, 'exclusive');
      case 'write':
      case 'writeu':
        records.set(key, data);
        return release(port, (each) => op === 'write' && each === key);
      case 'delete':
      case 'deleteu':
        records.delete(key);
        return release(port, (each) => op === 'delete' && each === key);
      case 'release':
        return release(port, (each) => each === key);
      case 'releaseFile':
        return release(port, (each) => each.startsWith(`${file} `));
      case 'releaseAll':
        return release(port, () => true);
      default:
        throw new Error(`${op} needs a capability that this adapter does not declare`);
    }
  }

  return {
    async session() {
      const port = ++lastPort;
      return {
        port,
        execute: async (statement) => execute(port, statement),
        close: async () => void release(port, () => true),
      };
    },
    close: async () => records.clear(),
  };
}

/** @type {import('readu/conformance').Adapter} */
const adapter = {
  name: 'two Maps',
  dialect: 'jbase',
  // With none, every locking statement has a LOCKED clause. Add 'waits', 'fields' and the rest as the store grows.
  capabilities: [],
  open: async () => openStore(),
};

const report = await runConformance(adapter);
console.log(formatReport(report));
process.exitCode = report.ok ? 0 : 1;
