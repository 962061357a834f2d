// The tables with which `import-account` ends.
import type { AccountReport, ImportedFile, LeftOut } from '../../accounts/report.js';
import { quote } from '../../errors.js';
import { DICTIONARY_PREFIX } from '../../records/ids.js';
import { type Cell, formatTable } from '../terminal/table.js';
import { counted } from '../terminal/text.js';

interface Asked {
  dryRun?: boolean;
  encoding?: string;
}

const NAMES_WIDTH = 44;
const REASON_WIDTH = 70;

export function describeAccount({ files, leftOut }: AccountReport, asked: Asked): string[] {
  const failures = leftOut.filter(({ code }) => code !== undefined);
  const passedOver = leftOut.filter(({ code }) => code === undefined);
  return [
    ...section(['File', 'Format', 'Records', 'Not UTF-8', 'Result'], files.map(rowOf)),
    ...section(['Passed over', 'Why'], byReason(passedOver)),
    ...section(['Refused', 'Why'], byReason(failures)),
    ...summary(files, asked),
  ];
}

function section(headings: readonly string[], rows: readonly Cell[][]): string[] {
  return rows.length === 0 ? [] : [...formatTable(headings, rows), ''];
}

function rowOf({ file, format, records, notUtf8, converted, status, notes }: ImportedFile): Cell[] {
  const result = [status === 'present' ? 'there already' : status, ...(converted ? [`${converted} converted`] : [])];
  return [file, format, String(records), notUtf8 ? String(notUtf8) : '', [...result, ...notes].join('; ')];
}

/** A VOC points at dozens of the system's own files, so those with one reason share a row. */
function byReason(entries: readonly LeftOut[]): Cell[][] {
  const names = new Map<string, string[]>();
  for (const { file, id, reason } of entries) {
    const list = names.get(reason) ?? [];
    names.set(reason, list);
    list.push(id === undefined ? file : `${file} ${quote(id)}`);
  }
  return Array.from(names, ([reason, list]) => [
    fold(list, '  ', NAMES_WIDTH),
    fold(reason.split(' '), ' ', REASON_WIDTH),
  ]);
}

function fold(words: readonly string[], gap: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of words) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + gap.length + word.length <= width) lines[lines.length - 1] += gap + word;
    else lines.push(word);
  }
  return lines;
}

function summary(files: readonly ImportedFile[], { dryRun, encoding }: Asked): string[] {
  const isDictionary = ({ file }: ImportedFile): boolean => file.startsWith(DICTIONARY_PREFIX);
  const total = (list: readonly ImportedFile[]): number => list.reduce((sum, { records }) => sum + records, 0);
  const fresh = files.filter(({ status }) => status !== 'present');
  const data = fresh.filter((file) => !isDictionary(file));
  const items = counted(total(fresh.filter(isDictionary)), 'dictionary item');
  const what = `${counted(data.length, 'file')}, with ${counted(total(data), 'record')} and ${items}`;
  const lines = [dryRun ? `Checked ${what}. Nothing was written.` : `Copied ${what}.`];
  const unconverted = files.reduce((sum, { notUtf8, converted }) => sum + notUtf8 - converted, 0);
  if (unconverted === 0) return lines;
  const advice = encoding
    ? `They are binary, or not valid ${encoding} either.`
    : 'To convert them, import into a new database with --encoding, such as windows-1252.';
  return [...lines, `Not UTF-8, and left byte for byte: ${counted(unconverted, 'record')}. ${advice}`];
}
