import { randomUUID } from 'node:crypto';
import { realpathSync, rmSync, statSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { errorCode, quote } from '../../errors.js';
import { interruption } from '../connect.js';
import { Exit, Failure } from '../failure.js';
import { write } from '../terminal/output.js';

/** Writes text to standard output or to a path. A file that is there is replaced only by a complete one. */
export async function writeAll(
  texts: AsyncIterable<string>,
  path: string | undefined,
  beforeStandardOutput: () => void,
): Promise<void> {
  if (path === undefined) {
    let started = false;
    for await (const text of texts) {
      if (!started) beforeStandardOutput();
      started = true;
      await write(text);
    }
    return;
  }
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) return writeFile(texts, path, path, undefined);
  const final = existing ? realpathSync(path) : path;
  const temporary = `${final}.${randomUUID().slice(0, 8)}.partial`;
  interruption().onabort = () => {
    rmSync(temporary, { force: true });
    process.exit(Exit.interrupted);
  };
  try {
    await writeFile(texts, temporary, path, existing?.mode);
    await rename(temporary, final);
  } finally {
    await rm(temporary, { force: true });
  }
}

async function writeFile(
  texts: AsyncIterable<string>,
  path: string,
  shown: string,
  mode: number | undefined,
): Promise<void> {
  const handle = await open(path, 'w', mode).catch((error: unknown) => {
    const causes: Record<string, string> = {
      ENOENT: 'its folder does not exist',
      EISDIR: 'it is a folder',
      EACCES: 'permission denied',
    };
    const cause = causes[errorCode(error) ?? ''];
    throw cause ? new Failure(Exit.failed, `cannot write ${quote(shown)}: ${cause}`) : error;
  });
  try {
    for await (const text of texts) await handle.appendFile(text);
  } finally {
    await handle.close();
  }
}
