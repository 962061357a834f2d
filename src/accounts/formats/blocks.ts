import type { Part } from './part.js';

export interface Block {
  readonly part: Part;
  readonly offset: number;
  readonly bytes: Buffer;
}

/** The blocks of a part that links may lead to. Each belongs to one chain, so a second visit is a loop or a tangle. */
export class LinkedBlocks {
  /** A bit for each block. */
  private readonly visited: Uint8Array;

  constructor(
    private readonly part: Part,
    private readonly start: number,
    private readonly blockSize: number,
  ) {
    this.visited = new Uint8Array(Math.ceil(part.size / blockSize / 8));
  }

  /** Follows a link that is in the block `from`. */
  follow(from: Block, offset: number): Block {
    const index = (offset - this.start) / this.blockSize;
    if (index < 0 || !Number.isInteger(index)) {
      throw from.part.fault(from.offset, `a link leads to byte ${offset}, where no overflow block starts`);
    }
    const bytes = this.part.read(offset, this.blockSize);
    const [byte, bit] = [Math.floor(index / 8), 1 << (index % 8)];
    if (this.visited[byte] & bit) {
      throw from.part.fault(from.offset, `a link loops back to byte ${offset}, or shares that block with another`);
    }
    this.visited[byte] |= bit;
    return { part: this.part, offset, bytes };
  }
}
