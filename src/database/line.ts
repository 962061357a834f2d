import type { Claim } from './claim.js';
import { Task } from './wait-graph.js';

/** Who among a session's tasks has the turn at one lock. Those that wait for it are `neededBy`, in order of arrival. */
export class Line extends Task {
  /** The update that has the record, or is asking the engine for it. */
  holder: Claim | undefined;
  /** The other requests that the engine has not answered yet. */
  asking: Set<Claim> | undefined;
  private head: Task | undefined;
  /** Kept, because a new iterator steps over every entry that has been deleted. */
  private cursor: Iterator<Task> | undefined;

  get first(): Claim | undefined {
    if (!this.neededBy?.size) return undefined;
    this.cursor ??= this.neededBy.values();
    if (!this.head || !this.neededBy.has(this.head)) this.head = this.cursor.next().value;
    return this.head as Claim;
  }

  get isEmpty(): boolean {
    return !this.holder && !this.asking?.size && !this.neededBy?.size;
  }

  /** Whether a request must wait here. The session's plain requests do not exclude each other. */
  stops({ work }: Claim): boolean {
    if (work.isUpdate) return this.holder !== undefined || Boolean(this.asking?.size);
    return this.holder !== undefined && !work.actsFor(this.holder);
  }

  seat(claim: Claim): void {
    claim.line = this;
    if (claim.work.isUpdate) this.holder = claim;
    else this.asking = (this.asking ?? new Set<Claim>()).add(claim);
    if (this.needs) this.need(claim);
  }

  unseat(claim: Claim): void {
    claim.line = undefined;
    if (this.holder === claim) this.holder = undefined;
    else this.asking?.delete(claim);
  }

  /** A line joins the graph only once someone waits in it. */
  enrol(): void {
    if (this.needs) return;
    this.needs = new Set();
    for (const claim of [this.holder, ...(this.asking ?? [])]) if (claim) this.need(claim);
  }
}
