import type { CompactReport, VerifyReport } from '../../engine/engine.js';
import { errorCode, type ReaduError } from '../../errors.js';
import { dropOrphanKeys, verifyIndexes } from '../indexing/admin.js';
import type { Server } from '../server.js';
import { allFiles } from './catalogue.js';

// The digest makes the server fetch and decompress every byte.
const READ_ALL = { text: 'select count(sha256(bytes)) as records from readu.records where file = $1' };
const SIZE = {
  text: `select pg_total_relation_size('readu.records') + coalesce(keys, 0) as bytes, keys
    from pg_total_relation_size(to_regclass('readu.keys')) keys`,
};
// Not VACUUM FULL, which would make every READ wait.
const VACUUM = { text: 'vacuum readu.records' };
const VACUUM_KEYS = { text: 'vacuum readu.keys' };

/** Has the server read every record. It notices a changed byte only if it has data checksums. */
export async function verify(server: Server): Promise<VerifyReport> {
  const { maintenance } = server;
  const report: VerifyReport = { ok: true, records: 0, problems: [] };
  for (const file of await allFiles(maintenance)) {
    try {
      report.records += Number((await maintenance.query(READ_ALL, [file.key]))[0].records);
      if (file.definition.type !== 'directory') report.problems.push(...(await verifyIndexes(server, file)));
    } catch (error) {
      if (errorCode(error) === 'FILE_NOT_FOUND') continue;
      if (errorCode(error) !== 'CORRUPT') throw error;
      report.problems.push({ file: file.name, message: (error as ReaduError).reason });
    }
  }
  report.ok = report.problems.length === 0;
  return report;
}

export async function compact(server: Server): Promise<CompactReport> {
  const { maintenance, sweeper } = server;
  const [before] = await maintenance.query(SIZE);
  await sweeper.sweep();
  await dropOrphanKeys(server);
  await maintenance.query(VACUUM);
  if (before.keys !== null) await maintenance.query(VACUUM_KEYS);
  const [after] = await maintenance.query(SIZE);
  return { bytesBefore: Number(before.bytes), bytesAfter: Number(after.bytes) };
}
