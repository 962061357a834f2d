// Writes small hashed files as UniVerse and OpenQM lay them out. Text here has one character for each byte.
export type Records = Record<string, string>;

const raw = (text: string): Buffer => Buffer.from(text, 'latin1');

export const Flag = { free: 0x20000, padded: 0x200000, chained: 0x400000, oversize: 0x800000, over: 0x20000000 };

export interface UniverseShape {
  word?: 4 | 8;
  dynamic?: boolean;
  modulo?: number;
  separation?: number;
}

interface Block {
  bytes: Buffer;
  offset: number;
  isOverflow: boolean;
}

/** Records are dealt to the groups in turn. A static file has only `groups`. */
export function universe(records: Records, shape: UniverseShape = {}): { groups: Buffer; overflow: Buffer } {
  const { word = 4, dynamic = false, modulo = 1, separation = 2 } = shape;
  const size = separation * 512;
  const header = Buffer.alloc(separation % 2 ? 1024 : size);
  const setWord = (bytes: Buffer, at: number, value: number): number =>
    word === 4 ? bytes.writeUInt32LE(value, at) : bytes.writeBigUInt64LE(BigInt(value), at);
  header.set([0x0c, word / 4, 0xef, 0xac, dynamic ? 30 : 18]);
  setWord(header, word === 4 ? 12 : 8, dynamic ? 1 : modulo);
  header.writeUInt32LE(separation, 16);
  if (dynamic) setWord(header, word === 4 ? 36 : 32, modulo);

  const parts = { groups: [header], overflow: [Buffer.alloc(header.length)] };
  const newBlock = (isOverflow: boolean): Block => {
    const part = isOverflow && dynamic ? parts.overflow : parts.groups;
    const block = { bytes: Buffer.alloc(size), offset: header.length + (part.length - 1) * size, isOverflow };
    part.push(block.bytes);
    return block;
  };
  const put = ({ bytes }: Block, at: number, words: number[], body: Buffer = Buffer.alloc(0)): void => {
    for (const [index, value] of words.entries()) setWord(bytes, at + index * word, value);
    body.copy(bytes, at + words.length * word);
  };
  /** Gives what stays in the group, and its flags. */
  const store = (item: Buffer): [Buffer, number] => {
    const pad = -item.length & (word - 1);
    const body = Buffer.concat([item, Buffer.alloc(pad, pad)]);
    const padded = pad ? Flag.padded : 0;
    if (body.length <= size - 6 * word) return [body, padded];
    const room = size - 3 * word;
    const chain = Array.from({ length: Math.floor(body.length / room) }, () => newBlock(true));
    const own = body.length % room;
    for (const [index, block] of chain.entries()) {
      const next = chain[index + 1]?.offset ?? 0;
      put(block, 0, [next, 0, Flag.chained | (next ? 0 : padded)], body.subarray(own + index * room).subarray(0, room));
    }
    const link = Buffer.alloc(2 * word);
    setWord(link, 0, chain[0].offset);
    return [Buffer.concat([link, body.subarray(0, own)]), Flag.oversize];
  };

  for (const [group, first] of Array.from({ length: modulo }, () => newBlock(false)).entries()) {
    let [block, at, previous] = [first, 0, 0];
    for (const [id, data] of Object.entries(records).filter((_, index) => index % modulo === group)) {
      const [body, flags] = store(raw(`${id}\xff${data}`));
      const length = 3 * word + body.length;
      if (at + length + 3 * word > size) {
        const next = newBlock(true);
        put(block, at, [next.offset, previous ^ (size - at), Flag.free | (dynamic ? Flag.over : 0)]);
        [block, at, previous] = [next, 0, block.offset];
      }
      const over = dynamic && block.isOverflow ? Flag.over : 0;
      put(block, at, [block.offset + at + length, previous ^ length, flags | over], body);
      [at, previous] = [at + length, block.offset + at];
    }
    put(block, at, [0, previous ^ (size - at), Flag.free]);
  }
  return { groups: Buffer.concat(parts.groups), overflow: Buffer.concat(parts.overflow) };
}

export const staticFile = (records: Records, shape?: UniverseShape): Buffer => universe(records, shape).groups;

export function dynamicFile(records: Records, shape?: UniverseShape): Record<string, Buffer> {
  const { groups, overflow } = universe(records, { ...shape, dynamic: true });
  return { 'DATA.30': groups, 'OVER.30': overflow, '.Type30': Buffer.alloc(0) };
}

/** One group, which the records must fit. The fixture has the larger ones. */
export function openqmFile(records: Records, prefix = '~'): Record<string, Buffer> {
  const [groups, overflow] = [Buffer.alloc(2048), Buffer.alloc(1024)];
  groups.set([0x9a, 0x20, 0, 4, 0, 0, 1]);
  groups[44] = 2;
  overflow.set([0x9b, 0x20, 0, 4]);
  let used = 8;
  for (const [id, data] of Object.entries(records)) {
    const record = groups.subarray(1024 + used);
    const size = (8 + id.length + data.length + 3) & ~3;
    record.writeUInt16LE(size);
    record[3] = id.length;
    record.writeUInt32LE(data.length, 4);
    raw(id + data).copy(record, 8);
    used += size;
  }
  groups.writeUInt16LE(used, 1024 + 4);
  return { [`${prefix}0`]: groups, [`${prefix}1`]: overflow };
}
