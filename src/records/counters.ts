/** Programs keep counters in dictionaries, as X records or bare numbers. The PostgreSQL schema has the same test. */
export function isNoItem(bytes: Uint8Array, start: number, end: number): boolean {
  return start < end && /[0-9Xx]/.test(String.fromCharCode(bytes[start]));
}
