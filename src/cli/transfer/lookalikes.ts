// Rows that may not be what their place in a table says. Import stops at them, so export avoids making them.
import { badLine } from '../failure.js';

/** The column in which a query tells details from breaks and totals, and the one that COUNT gives. */
export const KIND_NAME = '@ROW';
export const COUNT_NAME = 'count';

const NUMBER_OR_DATE = /^[-+]?\d[\d.,/:-]*$/;
const YEAR_OR_MONTH = /^(19|20)\d\d(-\d\d)?$/;
const TOTAL = /^\s*((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totaal|totale)\s*:?\s*$/i;

export function isNumeric(cell: string): boolean {
  return NUMBER_OR_DATE.test(cell.trim());
}

/** Whether a header holds numbers, or starts with something shaped like the id below it. */
export function looksLikeData(header: readonly string[], firstId: string | undefined): boolean {
  if (/^\s*('?@)?id_*\s*$/i.test(header[0])) return false;
  if (header.some((cell) => isNumeric(cell) && !YEAR_OR_MONTH.test(cell.trim()))) return true;
  const shape = (cell: string): string => cell.replace(/\d+/g, '0');
  return /\d/.test(header[0]) && firstId !== undefined && shape(header[0]) === shape(firstId);
}

export function looksLikeTotal(cell: string): boolean {
  return TOTAL.test(cell);
}

export function repeatsHeader(cells: readonly (string | null)[], header: readonly string[]): boolean {
  return header.every((name, column) => name.trim() === cells[column]?.trim());
}

/** Throws for the columns of a query's answer whose rows are not all records. */
export function refuseReport(names: readonly string[], line: number): void {
  const advice = 'which are no records; ask without them, or pass --all-rows to import it as it is';
  if (names.includes(KIND_NAME)) throw badLine(line, `this is a query's answer with breaks or totals, ${advice}`);
  if (names.length === 1 && names[0] === COUNT_NAME) {
    throw badLine(line, 'this is the answer to COUNT, which is no record; pass --all-rows to import it as it is');
  }
}

/** Export quotes a cell that holds any delimiter which import looks for, and not only the one in use. */
export const NEEDS_QUOTES = /[,;\t|"\r\n]/;
