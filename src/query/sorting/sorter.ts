// A merge sort that keeps to a budget of memory, and never works for long at a time.
import { inBlocks, type Sortable, sizeOf, unpacked } from './blocks.js';
import { type Extent, Spill } from './spill.js';

/** So many are sorted in a few milliseconds. */
const RUN_ENTRIES = 4096;
const RUN_BYTES = 2 * 2 ** 20;
const MEMORY_BYTES = 32 * 2 ** 20;

export class Sorter {
  private unsorted: Sortable[] = [];
  /** In blocks. Kept as strings, they would make each pass of the garbage collector take tens of milliseconds. */
  private runs: Buffer[][] = [];
  private bytes = 0;
  private packedBytes = 0;
  private spill: Spill | undefined;
  private readonly spilled: Extent[][] = [];
  /** No entry beyond this can be among the first `limit`. */
  private cutoff: string | undefined;

  /** `pause` is called all the time, and gives what to wait for, if anything. */
  constructor(
    private readonly pause: () => Promise<void> | undefined,
    private readonly limit: number = Infinity,
    private readonly memoryBytes: number = MEMORY_BYTES,
  ) {}

  add(entry: Sortable): Promise<void> | undefined {
    if (this.cutoff !== undefined && entry[0] > this.cutoff) return undefined;
    this.bytes += sizeOf(entry);
    if (this.unsorted.push(entry) === RUN_ENTRIES || this.bytes - this.packedBytes > RUN_BYTES) this.packRun();
    return this.bytes > this.memoryBytes ? this.spillRuns() : undefined;
  }

  /** The entries in order. The caller pauses. */
  *sorted(): Generator<Sortable, void> {
    const packed = [...this.runs, ...this.spilled.map((run) => this.readBack(run))];
    yield* merged([this.endRun().values(), ...packed.map(unpacked)], this.limit);
  }

  close(): void {
    this.spill?.close();
  }

  private endRun(): Sortable[] {
    const run = this.unsorted.sort((one, other) => (one[0] < other[0] ? -1 : 1));
    this.unsorted = [];
    if (run.length > this.limit) {
      for (const entry of run.splice(this.limit)) this.bytes -= sizeOf(entry);
      this.cutoff = run.at(-1)?.[0] ?? '';
    }
    return run;
  }

  private packRun(): void {
    this.runs.push([...inBlocks(this.endRun())]);
    this.packedBytes = this.bytes;
  }

  private async spillRuns(): Promise<void> {
    this.spill ??= new Spill();
    const extents: Extent[] = [];
    for (const block of inBlocks(merged([this.endRun().values(), ...this.runs.map(unpacked)], this.limit))) {
      extents.push(this.spill.add(block));
      await this.pause();
    }
    this.spilled.push(extents);
    [this.runs, this.bytes, this.packedBytes] = [[], 0, 0];
  }

  private *readBack(run: readonly Extent[]): Generator<Buffer, void> {
    for (const extent of run) yield (this.spill as Spill).read(extent);
  }
}

interface Head {
  entry: Sortable;
  readonly rest: Iterator<Sortable>;
}

function* merged(runs: readonly Iterator<Sortable>[], limit: number): Generator<Sortable, void> {
  const heap = runs.map((rest): Head => ({ entry: rest.next().value, rest })).filter(({ entry }) => entry);
  heap.sort((one, other) => (one.entry[0] < other.entry[0] ? -1 : 1));
  for (let count = 0; count < limit && heap.length > 0; count++) {
    const [top] = heap;
    yield top.entry;
    top.entry = top.rest.next().value;
    const sinking = top.entry ? top : (heap.pop() as Head);
    if (heap.length > 0) sink(heap, sinking);
  }
}

/** Puts `head` in the place of the heap's top. */
function sink(heap: Head[], head: Head): void {
  let at = 0;
  for (let child = 1; child < heap.length; child = 2 * at + 1) {
    if (child + 1 < heap.length && heap[child + 1].entry[0] < heap[child].entry[0]) child++;
    if (head.entry[0] < heap[child].entry[0]) break;
    heap[at] = heap[child];
    at = child;
  }
  heap[at] = head;
}
