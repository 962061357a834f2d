import type { IndexChange } from '../../engine/engine.js';
import type { IndexDefinition } from '../../engine/search.js';
import { CATALOGUE_LOCK, untilUndisturbed } from '../../locks/internal-locks.js';
import type { Core } from '../core.js';
import type { OpenFile } from '../open-file.js';
import { checkExists } from '../reader.js';

export async function changeIndex(core: Core, file: OpenFile, name: string, change: IndexChange): Promise<boolean> {
  const { catalogue, store, internalLocks } = core;
  const planned = (): IndexDefinition[] | undefined => {
    checkExists(core, file);
    const old = file.indexes.find((index) => index.name === name);
    const others = file.indexes.filter((index) => index !== old);
    if (change === 'drop') return old && others;
    const unique = change === 'unique';
    return (change === 'add' ? !old : old && old.unique !== unique) ? [...others, { name, unique }] : undefined;
  };
  const write = (check: () => void): boolean => {
    const indexes = planned();
    if (!indexes) return false;
    const { indexes: _before, ...entry } = catalogue.require(file.definition.name);
    store.appendSurely(catalogue.itemsToStore(indexes.length > 0 ? { ...entry, indexes } : entry), check);
    return true;
  };
  // Looked at first without the lock, so that a program that makes its indexes at each start never waits for a backup.
  const isChanged =
    planned() !== undefined && (await untilUndisturbed(() => internalLocks.with([CATALOGUE_LOCK], write)));
  // A frame that was made without knowing of the index cannot land after this.
  if (change === 'unique') store.seal();
  await store.flush();
  if (change === 'drop') {
    checkExists(core, file);
    const wanted = (await core.indexes.usable(file)).map((index) => core.indexes.refresherOf(file, index));
    store.inspect(() => store.secondary.keepOnly(wanted, file.key));
  }
  return isChanged === true;
}
