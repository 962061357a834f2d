import type { EngineFile, FileDefinition } from '../engine/engine.js';
import type { IndexDefinition } from '../engine/search.js';
import { ReaduError } from '../errors.js';
import { type Catalogue, type CatalogueEntry, dictionaryKey } from '../storage/catalogue.js';
import type { Folder } from '../storage/folder.js';

export class OpenFile implements EngineFile {
  readonly name: string;
  readonly definition: FileDefinition;
  readonly key: number;
  /** Undefined for a file whose records are in the log. */
  readonly folder: Folder | undefined;
  readonly dictionaryKey: number;
  /** As of the last {@link checkExists}. */
  indexes: readonly IndexDefinition[] = [];
  hasUniqueIndex = false;
  private readonly entry: CatalogueEntry;
  private checkedVersion: number;

  constructor(
    private readonly catalogue: Catalogue,
    name: string,
    dictionary: boolean,
  ) {
    this.checkedVersion = catalogue.version;
    const entry = catalogue.require(name);
    this.entry = entry;
    this.definition = catalogue.definition(entry);
    ({ name: this.name, key: this.key, folder: this.folder } = catalogue.part(entry, dictionary));
    this.dictionaryKey = dictionaryKey(entry.number);
    this.noteIndexes(entry);
  }

  checkId(id: string): void {
    this.folder?.checkId(id);
  }

  /** As of the last time that the store caught up. */
  checkExists(): void {
    const { version } = this.catalogue;
    if (version === this.checkedVersion) return;
    const entry = this.catalogue.findSurely(this.entry.name);
    if (entry?.number !== this.entry.number) {
      throw new ReaduError('FILE_NOT_FOUND', 'the file has been deleted', { file: this.name });
    }
    this.noteIndexes(entry);
    this.checkedVersion = version;
  }

  private noteIndexes({ indexes = [] }: CatalogueEntry): void {
    if (this.key === this.dictionaryKey) return;
    this.indexes = indexes;
    this.hasUniqueIndex = indexes.some(({ unique }) => unique);
  }
}
