import { Core } from './core.js';
import { DirectoryFiles } from './directory-files.js';

/** One thread's view of the shared state: what the engine and the keeper are both built from. */
export class Context extends Core {
  readonly directories = new DirectoryFiles(this);
}
