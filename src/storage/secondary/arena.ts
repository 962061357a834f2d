import { viewRegion } from '../../shared/region.js';
import { Area, CHUNK_WORDS, HEADER_WORDS, Header } from './layout.js';

/** One thread's view of the indexes' memory, and who has which part of it. Called under the store's latch. */
export class Arena {
  /** Replaced when the memory grows. */
  words!: Int32Array;
  bytes!: Uint8Array;

  constructor(private buffer: SharedArrayBuffer) {
    this.view(0);
  }

  /** Another thread may have made it larger. */
  follow(): void {
    if (this.words[Area.top] > this.words.length) this.view(0);
  }

  empty(): void {
    this.words[Area.top] = Area.size;
    this.words[Area.freeChunks] = this.words[Area.firstIndex] = 0;
  }

  /** Gives the header of a new index, with zeros in it. */
  addOwner(): number {
    const chunk = this.takeChunk();
    const { words } = this;
    const header = chunk + 1;
    words.fill(0, chunk, header + HEADER_WORDS);
    words[header + Header.chunks] = chunk;
    words[header + Header.room] = header + HEADER_WORDS;
    words[header + Header.roomEnd] = chunk + CHUNK_WORDS;
    return header;
  }

  removeOwner(header: number): void {
    const { words } = this;
    let last = words[header + Header.chunks];
    while (words[last]) last = words[last];
    words[last] = words[Area.freeChunks];
    words[Area.freeChunks] = words[header + Header.chunks];
  }

  /** For what is never given back. It is not cleared. */
  take(header: number, size: number): number {
    if (this.words[header + Header.room] + size > this.words[header + Header.roomEnd]) {
      const chunk = this.takeChunk();
      const { words } = this;
      words[chunk] = words[header + Header.chunks];
      words[header + Header.chunks] = chunk;
      words[header + Header.room] = chunk + 1;
      words[header + Header.roomEnd] = chunk + CHUNK_WORDS;
    }
    const at = this.words[header + Header.room];
    this.words[header + Header.room] = at + size;
    return at;
  }

  reuse(header: number, list: number, size: number): number {
    const { words } = this;
    const free = words[header + Header.freeLists + list];
    if (!free) return this.take(header, size);
    words[header + Header.freeLists + list] = words[free];
    return free;
  }

  give(header: number, list: number, at: number): void {
    const { words } = this;
    words[at] = words[header + Header.freeLists + list];
    words[header + Header.freeLists + list] = at;
  }

  close(): void {
    this.buffer = new SharedArrayBuffer(0);
    this.view(0);
  }

  private takeChunk(): number {
    const free = this.words[Area.freeChunks];
    if (free) {
      this.words[Area.freeChunks] = this.words[free];
      return free;
    }
    const chunk = this.words[Area.top];
    if (chunk + CHUNK_WORDS > this.words.length) this.view(chunk + CHUNK_WORDS);
    this.words[Area.top] = chunk + CHUNK_WORDS;
    return chunk;
  }

  private view(words: number): void {
    this.words = viewRegion(this.buffer, words);
    this.bytes = new Uint8Array(this.buffer, 0, this.words.byteLength);
  }
}
