// Which column, or which key of a JSON object, holds the ids.
import { quote } from '../../errors.js';
import { Dictionary, ID_NAME } from '../dictionary.js';
import { badLine } from '../failure.js';
import { note } from '../terminal/output.js';
import { nearMiss } from './near-miss.js';
import { findColumn, OTHER_IDS } from './rows.js';

export interface IdOptions {
  id?: string;
  generateIds?: boolean;
}

const OWN_ID = new RegExp(`^${ID_NAME}_*$`);
const PLAIN_ID = /^_?id$/i;
const USUAL_ID = /^(key|sku|code|uuid|guid)$/i;
const NO_DICTIONARY = new Dictionary([]);

/** The key that its name shows to be the id, in whatever order they come. Undefined if none does, or two do equally. */
export function conventionalId(keys: readonly string[], dictionary = NO_DICTIONARY, file = ''): string | undefined {
  const known = keys.filter((key) => dictionary.find(key)?.field === 0);
  const unknown = keys.filter((key) => !dictionary.find(key));
  const own = [...known, ...unknown].filter((key) => OWN_ID.test(key));
  if (own.length > 0 || known.length > 0) return own.sort().at(-1) ?? known.sort()[0];
  const likeliest = [
    unknown.filter((key) => PLAIN_ID.test(key)),
    unknown.filter((key) => USUAL_ID.test(key)),
    unknown.filter((key) => isNamedAfter(file, key)),
  ].find(({ length }) => length > 0);
  return likeliest?.length === 1 ? likeliest[0] : undefined;
}

/** As `order_id` is after ORDERS. */
function isNamedAfter(file: string, key: string): boolean {
  const thing = /^(.+?)[ ._-]?(id|key|code|no|number)$/i.exec(key)?.[1].toLowerCase();
  return thing !== undefined && [thing, `${thing}s`, `${thing}es`].includes(file.toLowerCase());
}

export class IdColumn {
  constructor(
    private readonly file: string,
    private readonly dictionary: Dictionary,
    private readonly options: IdOptions,
  ) {}

  get isNamed(): boolean {
    return this.options.id !== undefined;
  }

  get isGenerated(): boolean {
    return this.options.generateIds === true;
  }

  /** The column that `--id` names, or else the one that the dictionary calls the id, or else the first. */
  inTable(names: readonly string[], line: number): number | undefined {
    if (this.isGenerated) return undefined;
    if (this.options.id !== undefined) return findColumn(names, this.options.id, line);
    if (names[0].startsWith(ID_NAME)) return 0;
    const known = names.findIndex((name) => this.dictionary.find(name)?.field === 0);
    if (known >= 0) return known;
    this.checkIsNoField(names[0], `the first column, ${quote(names[0])},`, line);
    const likeliest = conventionalId(names, this.dictionary, this.file) ?? names[0];
    if (likeliest !== names[0]) {
      note(`line ${line}: the ids are taken from the first column, not from ${quote(likeliest)}; --id names another`);
    }
    return 0;
  }

  /** `setOffKey` is the one that readu, if it wrote the object, gave as the id. */
  amongKeys(keys: readonly string[], setOffKey: string | undefined, line: number): string {
    if (this.options.id !== undefined) return keys[findColumn(keys, this.options.id, line)];
    const key = setOffKey ?? conventionalId(keys, this.dictionary, this.file);
    if (key === undefined) {
      throw badLine(line, `it is not clear which key is the id: ${keys.map(quote).join(', ')}; ${OTHER_IDS}`);
    }
    this.checkIsNoField(key, `the id's key, ${quote(key)},`, line);
    return key;
  }

  private checkIsNoField(name: string, subject: string, line: number): void {
    const exact = this.dictionary.find(name);
    const item = exact ?? (PLAIN_ID.test(name) || OWN_ID.test(name) ? undefined : nearMiss(name, this.dictionary));
    if (!item || item.field === 0) return;
    const meaning = item.field === undefined ? 'a computed item' : `field ${item.field}`;
    const verb = exact ? 'is' : `is much like ${quote(item.name)},`;
    throw badLine(line, `${subject} ${verb} ${meaning} of this file; ${OTHER_IDS}`);
  }
}
