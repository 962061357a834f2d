import type { CompactReport, VerifyReport } from '../../engine/engine.js';
import { errorCode, type ReaduError } from '../../errors.js';
import type { Server } from '../server.js';
import { allFiles } from './catalogue.js';

// The digest makes the server fetch and decompress every byte.
const READ_ALL = { text: 'select count(sha256(bytes)) as records from readu.records where file = $1' };
const SIZE = { text: `select pg_total_relation_size('readu.records') as bytes` };
// Not VACUUM FULL, which would make every READ wait.
const VACUUM = { text: 'vacuum readu.records' };

/** Has the server read every record. It notices a changed byte only if it has data checksums. */
export async function verify({ maintenance }: Server): Promise<VerifyReport> {
  const report: VerifyReport = { ok: true, records: 0, problems: [] };
  for (const file of await allFiles(maintenance)) {
    try {
      report.records += Number((await maintenance.query(READ_ALL, [file.key]))[0].records);
    } catch (error) {
      if (errorCode(error) !== 'CORRUPT') throw error;
      report.ok = false;
      report.problems.push({ file: file.name, message: (error as ReaduError).reason });
    }
  }
  return report;
}

export async function compact({ maintenance, sweeper }: Server): Promise<CompactReport> {
  const size = async (): Promise<number> => Number((await maintenance.query(SIZE))[0].bytes);
  const bytesBefore = await size();
  await sweeper.sweep();
  await maintenance.query(VACUUM);
  return { bytesBefore, bytesAfter: await size() };
}
