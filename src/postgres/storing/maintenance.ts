import type { CompactReport, VerifyReport } from '../../engine/engine.js';
import { errorCode, type ReaduError } from '../../errors.js';
import { dropOrphanKeys, verifyIndexes } from '../indexing/admin.js';
import type { Server } from '../server.js';
import { allFiles } from './catalogue.js';

// The digest makes the server fetch and decompress every byte.
const READ_ALL = { text: 'select count(sha256(bytes)) as records from readu.records where file = $1' };
const SIZE = { text: `select pg_total_relation_size('readu.records') as bytes` };
// Not VACUUM FULL, which would make every READ wait.
const VACUUM = { text: 'vacuum readu.records' };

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
  const size = async (): Promise<number> => Number((await maintenance.query(SIZE))[0].bytes);
  const bytesBefore = await size();
  await sweeper.sweep();
  await dropOrphanKeys(server);
  await maintenance.query(VACUUM);
  return { bytesBefore, bytesAfter: await size() };
}
