// What Buffer's `write` and `toString` call once they have checked their arguments. @types/node leaves them out.
interface Buffer {
  latin1Write(text: string, offset?: number): number;
  latin1Slice(start?: number, end?: number): string;
}
