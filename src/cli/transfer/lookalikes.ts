// Rows that may not be what their place in a table says. Import stops at them, so export avoids making them.

const NUMBER_OR_DATE = /^[-+]?\d[\d.,/:-]*$/;
const YEAR_OR_MONTH = /^(19|20)\d\d(-\d\d)?$/;
const TOTAL = /^\s*((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totaal|totale)\s*:?\s*$/i;

export function isNumeric(cell: string): boolean {
  return NUMBER_OR_DATE.test(cell.trim());
}

/** Whether a header holds numbers, or starts with something shaped like the id below it. */
export function looksLikeData(header: readonly string[], firstId: string | undefined): boolean {
  if (/^\s*('?@)?id\s*$/i.test(header[0])) return false;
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

/** Export quotes a cell that holds any delimiter which import looks for, and not only the one in use. */
export const NEEDS_QUOTES = /[,;\t|"\r\n]/;
