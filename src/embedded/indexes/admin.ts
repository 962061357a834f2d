import { type IndexState, isOnTrial, isSameState } from '../../engine/search.js';
import { CATALOGUE_LOCK, untilUndisturbed } from '../../locks/internal-locks.js';
import type { Core } from '../core.js';
import type { OpenFile } from '../open-file.js';
import { checkExists } from '../reader.js';

export async function changeIndex(
  core: Core,
  file: OpenFile,
  name: string,
  from: IndexState | undefined,
  to: IndexState | undefined,
): Promise<boolean> {
  const { catalogue, store, internalLocks } = core;
  const write = (check: () => void): boolean => {
    checkExists(core, file);
    const { indexes: before = [], ...entry } = catalogue.require(file.definition.name);
    const old = before.find((index) => index.name === name);
    if (!isSameState(old, from)) return false;
    const indexes = before.filter((index) => index !== old);
    if (to) indexes.push({ name, unique: to.unique, trial: to.trial });
    store.appendSurely(catalogue.itemsToStore(indexes.length > 0 ? { ...entry, indexes } : entry), check);
    return true;
  };
  if (!(await untilUndisturbed(() => internalLocks.with([CATALOGUE_LOCK], write)))) return false;
  // A frame that was made without knowing of the index cannot land after this.
  if (to && isOnTrial(to)) store.seal();
  await store.flush();
  // So that its memory is free at once.
  if (!to) await core.indexes.of(file);
  return true;
}
