// The F and Q items of a VOC.
import { quote } from '../../errors.js';
import { asBuffer } from '../../records/bytes.js';
import type { Source } from '../formats/source.js';
import { type RawText, shownRaw } from '../raw-text.js';
import type { LeftOut } from '../report.js';
import { type Pointer, partName } from './pointer.js';

export interface Voc {
  readonly pointers: Pointer[];
  readonly qPointers: LeftOut[];
}

/** A remark may follow the type. */
const TYPE = /^([FQ])(?![a-z])/i;
const FIELDS_USED = 8;

export async function readVoc(source: Source, isUniverse: boolean, pause: () => Promise<void>): Promise<Voc> {
  const voc: Voc = { pointers: [], qPointers: [] };
  for (const entries of source.read()) {
    for (const entry of entries) {
      if (!('bytes' in entry)) continue;
      const bytes = asBuffer(entry.bytes);
      // UniVerse goes by the first letter alone, so "File" is an F item there.
      const type = TYPE.exec(bytes.toString('latin1', 0, isUniverse ? 1 : 2))?.[1].toUpperCase();
      if (!type) continue;
      const fields = bytes.toString('latin1').split('\xfe', FIELDS_USED);
      if (type === 'F') voc.pointers.push(...pointersOf(entry.id, fields, isUniverse));
      else voc.qPointers.push(describeQPointer(entry.id, fields));
    }
    await pause();
  }
  return voc;
}

function pointersOf(name: RawText, fields: readonly RawText[], isUniverse: boolean): Pointer[] {
  const values = (field: number): RawText[] => (fields[field - 1] ? fields[field - 1].split('\xfd') : []);
  const [data = '', dictionary = ''] = [values(2)[0], values(3)[0]];
  const hasParts = isUniverse && /^M/i.test(values(4)[0] ?? '');
  const [names, paths] = isUniverse
    ? [values(7), hasParts ? values(8).map((path) => `${data}/${path}`) : []]
    : [values(4), values(4).length > 0 || values(2).length > 1 ? values(2) : []];
  if (paths.length === 0) return [{ name, data, dictionary, hasParts }];
  return paths.map((path, at) => ({
    name: partName(name, names[at] || (path.split(/[\\/]/).at(-1) ?? '')),
    data: path,
    dictionary,
  }));
}

function describeQPointer(name: RawText, [, account = '', file = '']: readonly RawText[]): LeftOut {
  const target = file ? `file ${quote(shownRaw(file))}` : 'the VOC';
  const where = account ? `account ${quote(shownRaw(account))}` : 'this account';
  return { file: shownRaw(name), reason: `a Q pointer to ${target} of ${where}` };
}
