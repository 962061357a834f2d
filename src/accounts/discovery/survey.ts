// Finds an account's files: those that its VOC names, and then those that only the folder shows.
import { basename, dirname } from 'node:path';
import { quote, ReaduError } from '../../errors.js';
import type { AccountFolder, Place } from '../account-folder.js';
import type { Naming } from '../formats/directory-names.js';
import { looksHashed, sourceAt, vendorOf } from '../formats/recognise.js';
import { type RawText, shownRaw } from '../raw-text.js';
import { refused, toRefusal } from '../refusals.js';
import type { LeftOut } from '../report.js';
import type { Converter } from '../text.js';
import { isDictionaryName, pointersByName } from './by-name.js';
import { ABSENCES, Plan, type PlannedFile } from './plan.js';
import type { Pointer } from './pointer.js';
import { readVoc, type Voc } from './voc.js';

export interface Survey {
  readonly files: readonly PlannedFile[];
  readonly leftOut: readonly LeftOut[];
  readonly naming: Naming;
}

export function survey(account: AccountFolder, converter: Converter, pause: () => Promise<void>): Promise<Survey> {
  const { path } = account.root;
  if (vendorOf(account, account.root)) {
    const [file, above] = [path, dirname(path)].map((each) => quote(shownRaw(each)));
    throw new ReaduError('INVALID_ARGUMENT', `${file} is one hashed file; name its account, such as ${above}`);
  }
  return new Surveyor(account, converter, pause).run();
}

class Surveyor {
  private readonly names: RawText[];
  private readonly vocAt: Place | undefined;
  private readonly plan: Plan;
  private voc: Voc | undefined;
  private isUniverse: boolean;

  constructor(
    private readonly account: AccountFolder,
    converter: Converter,
    private readonly pause: () => Promise<void>,
  ) {
    this.names = [...account.names(account.root)].filter((name) => !name.startsWith('.')).sort();
    this.isUniverse = this.names.some((name) => name.startsWith('D_'));
    const found = account.locate('VOC');
    this.vocAt = typeof found === 'object' ? found : undefined;
    this.plan = new Plan(account, converter, this.vocAt);
  }

  async run(): Promise<Survey> {
    const { account, plan } = this;
    if (this.vocAt) await this.loadVoc(this.vocAt);
    const pointers = this.voc?.pointers.sort(ownNamesFirst) ?? [];
    for (const pointer of pointers) {
      plan.add(pointer);
      await this.pause();
    }
    for (const pointer of pointersByName(this.names)) {
      plan.attempt(pointer.name, () => this.addUnlisted(pointer));
      await this.pause();
    }
    if (!this.vocAt && plan.files.size === 0 && !plan.leftOut.some(({ code }) => code)) {
      throw new ReaduError(
        'FILE_NOT_FOUND',
        `${quote(shownRaw(account.root.path))} has no VOC, and no file of an account`,
      );
    }
    const isFromWindows = pointers.some(({ data }) => /^[a-z]:[\\/]/i.test(data));
    return {
      files: [...plan.files.values()].sort((one, other) => (one.name < other.name ? -1 : 1)),
      leftOut: [...plan.leftOut, ...(this.voc?.qPointers ?? [])],
      naming: this.isUniverse ? (isFromWindows ? 'universe-windows' : 'universe') : 'openqm',
    };
  }

  private async loadVoc(place: Place): Promise<void> {
    try {
      const source = sourceAt(this.account, place, 'openqm');
      this.isUniverse = vendorOf(this.account, place) === 'UniVerse';
      this.voc = await readVoc(source, this.isUniverse, this.pause);
    } catch (error) {
      this.plan.leftOut.push(refused('VOC', toRefusal(error)));
    }
  }

  /** Takes what the folder has under a name, unless the VOC has led to it. */
  private addUnlisted(pointer: Pointer): void {
    const { account, plan, voc, vocAt } = this;
    const place = account.child(account.root, pointer.data);
    if (typeof place === 'string') {
      if (!voc?.pointers.some(({ data }) => data === pointer.data)) plan.skip(pointer.name, ABSENCES[place]);
    } else if (voc && plan.hasReached(place)) {
      const dictionary = pointer.dictionary ? account.child(account.root, pointer.dictionary) : 'missing';
      const isUnused = typeof dictionary === 'object' && !plan.hasReached(dictionary);
      if (isUnused) plan.skip(pointer.dictionary, 'a dictionary that the VOC does not use');
    } else if (voc || place.path !== vocAt?.path) {
      const objection = this.objectionTo(pointer, place);
      if (objection) plan.skip(pointer.name, objection);
      else plan.add(pointer, vocAt ? ['found in the folder, not through the VOC'] : []);
    }
  }

  /** Why something that no VOC item names is not taken for a file of the account. */
  private objectionTo({ data, dictionary }: Pointer, place: Place): string | undefined {
    if (dictionary) return undefined;
    if (isDictionaryName(data)) return 'a dictionary whose file is not in the folder';
    const isIndexFolder = place.isFolder && data.startsWith('I_') && this.names.includes(data.slice(2));
    if (isIndexFolder) return 'the indexes of another file';
    if (vendorOf(this.account, place)) return undefined;
    if (this.voc) return 'not in the VOC, and without a dictionary';
    return place.isFolder || looksHashed(place) ? undefined : 'neither a hashed file nor a folder';
  }
}

/** Of several names for one path, the one that the path itself has is the file's. */
function ownNamesFirst(one: Pointer, other: Pointer): number {
  const isOwn = ({ name, data }: Pointer): number => Number(basename(data) === name.split(',').at(-1));
  return isOwn(other) - isOwn(one) || (one.name < other.name ? -1 : 1);
}
