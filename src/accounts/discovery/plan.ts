// Follows pointers to the files that there are to copy, and notes the rest.
import { basename, dirname } from 'node:path';
import { quote, ReaduError } from '../../errors.js';
import { DICTIONARY_PREFIX, toFileName } from '../../records/ids.js';
import { FORMAT_FILE } from '../../storage/database-format.js';
import type { Absence, AccountFolder, Place } from '../account-folder.js';
import { vendorOf } from '../formats/recognise.js';
import { type RawText, shownRaw } from '../raw-text.js';
import { Refusal, refused, toRefusal } from '../refusals.js';
import type { LeftOut } from '../report.js';
import type { Converter } from '../text.js';
import { type Pointer, partName } from './pointer.js';

export interface PlannedFile {
  readonly name: string;
  readonly data: Place | undefined;
  readonly dictionary: Place | undefined;
  readonly isJbase: boolean;
  readonly notes: readonly string[];
}

export const ABSENCES: Record<Absence, string> = {
  outside: 'outside the folder, so it was not read',
  missing: 'not in the folder',
  special: 'a pipe, a socket or a device',
};

export class Plan {
  readonly files = new Map<string, PlannedFile>();
  readonly leftOut: LeftOut[] = [];
  /** The same files, by the path of their data. */
  private readonly owners = new Map<RawText, PlannedFile>();
  /** Paths that a pointer has led to or through. */
  private readonly reached = new Set<RawText>();

  constructor(
    private readonly account: AccountFolder,
    private readonly converter: Converter,
    private readonly voc: Place | undefined,
  ) {}

  hasReached(place: Place): boolean {
    return this.reached.has(place.path);
  }

  skip(name: RawText, reason: string, path?: RawText): void {
    this.leftOut.push({ file: shownRaw(name), reason, ...(path !== undefined && { path: shownRaw(path) }) });
  }

  /** What `step` cannot read is put down to `name`. */
  attempt(name: RawText, step: () => void): void {
    try {
      step();
    } catch (error) {
      this.leftOut.push(refused(shownRaw(name), toRefusal(error)));
    }
  }

  add(pointer: Pointer, notes: readonly string[] = []): void {
    this.attempt(pointer.name, () => {
      const data = pointer.data ? this.reach(pointer.data) : undefined;
      const dictionary = pointer.dictionary ? this.reach(pointer.dictionary) : undefined;
      if (typeof data === 'string') return this.skip(pointer.name, ABSENCES[data], pointer.data);
      if (!data && typeof dictionary !== 'object') return this.skip(pointer.name, ABSENCES[dictionary ?? 'missing']);
      const objection = data && this.objectionTo(data, dictionary);
      if (objection) return this.skip(pointer.name, objection);
      const parts = data ? this.partsOf(data, pointer.hasParts === true) : [];
      if (parts.length === 0) return this.addFile(pointer, data, dictionary, notes);
      for (const part of parts) {
        const name = partName(pointer.name, part);
        this.add({ name, data: `${pointer.data}/${part}`, dictionary: pointer.dictionary }, notes);
      }
    });
  }

  private addFile(
    pointer: Pointer,
    data: Place | undefined,
    dictionary: Place | Absence | undefined,
    notes: readonly string[],
  ): void {
    const file: PlannedFile = {
      name: this.fileName(pointer.name),
      data,
      dictionary: typeof dictionary === 'object' ? dictionary : undefined,
      isJbase: pointer.dictionary.endsWith(']D'),
      notes,
    };
    this.files.set(file.name, file);
    if (data) this.owners.set(data.path, file);
    if (typeof dictionary !== 'string') return;
    this.skip(DICTIONARY_PREFIX + pointer.name, ABSENCES[dictionary], pointer.dictionary);
  }

  private reach(path: RawText): Place | Absence {
    const place = this.account.locate(path);
    if (typeof place === 'string') return place;
    for (let at = place.path; at.length > this.account.root.path.length; at = dirname(at)) this.reached.add(at);
    return place;
  }

  private objectionTo(data: Place, dictionary: Place | Absence | undefined): string | undefined {
    if (data.path === this.account.root.path) return "the account's own folder";
    if (data.path === this.voc?.path) return 'the catalogue and commands of the other system';
    if (data.isFolder && this.account.child(data, FORMAT_FILE) !== 'missing') return 'a readu database';
    const owner = this.owners.get(data.path);
    if (!owner) return undefined;
    // A second copy would part ways with the first at the next write.
    const hasOwn = typeof dictionary === 'object' && dictionary.path !== owner.dictionary?.path;
    return `another name for file ${quote(owner.name)}${hasOwn ? ', with a dictionary of its own' : ''}`;
  }

  /** The parts of a multi-part file. Unless the VOC says that it is one, they must all be hashed files. */
  private partsOf(folder: Place, isDeclared: boolean): RawText[] {
    if (!folder.isFolder || vendorOf(this.account, folder)) return [];
    const parts: RawText[] = [];
    for (const name of this.account.names(folder)) {
      if (name.startsWith('.')) continue;
      const part = this.account.child(folder, name);
      // Only what really lies below it, so that a link cannot make a file a part of itself.
      const isBelow = typeof part === 'object' && dirname(part.path) === folder.path && basename(part.path) === name;
      if (!isDeclared && !(isBelow && vendorOf(this.account, part))) return [];
      parts.push(name);
    }
    return parts.sort();
  }

  private fileName(raw: RawText): string {
    try {
      const name = toFileName(this.converter.name(raw));
      if (!this.files.has(name)) return name;
    } catch (error) {
      if (!(error instanceof ReaduError)) throw error;
      throw new Refusal('INVALID_NAME', `${error.reason}. Give it another name in the account`);
    }
    throw new Refusal('INVALID_NAME', 'another file of the account has this name. Rename one of them');
  }
}
