import { attachEmbedded, openEmbedded } from '../embedded/engine.js';
import { describeValue, ReaduError, toReaduError } from '../errors.js';
import { Database, type SharedDatabase, toPath } from './database.js';
import { type OpenOptions, toSettings } from './options.js';

/** Opens the database in a folder, which is made if need be. */
export async function open<PickRead extends boolean = false>(
  location: string | URL,
  options?: OpenOptions<PickRead>,
): Promise<Database<PickRead>> {
  const settings = toSettings(options);
  try {
    return new Database(await openEmbedded(toPath(location), settings), settings);
  } catch (error) {
    throw toReaduError(error);
  }
}

/** Opens, in another thread, the database that `db.share()` came from. */
export async function attach<PickRead extends boolean = false>(
  shared: SharedDatabase<PickRead>,
): Promise<Database<PickRead>> {
  if (!shared?.handle?.engine || !shared.settings) {
    throw new ReaduError('INVALID_ARGUMENT', `attach needs the result of db.share(), not ${describeValue(shared)}`);
  }
  try {
    return new Database(await attachEmbedded(shared.handle), shared.settings);
  } catch (error) {
    throw toReaduError(error);
  }
}
