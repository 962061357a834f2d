import { ReaduError } from '../../errors.js';
import { findDeadlock, leadsTo } from './deadlock.js';
import type { LockTable, Want } from './lock-table.js';

/** A session that is waiting. */
export interface Waiter {
  readonly port: number;
  /** How many of its locks cannot end while it waits. */
  readonly lasting: number;
  /** The arrival of its earliest request that waits for room, or Infinity. */
  readonly needsRoomSince: number;
}

/** Rule 12 for the sessions of one database handle: how many locks they may hold. */
export class Room {
  held = 0;
  /** Requests for a new lock that are on their way to the server. */
  asked = 0;
  readonly waiters = new Set<Waiter>();

  private arrivals = 0;

  constructor(public size: number) {}

  get isFull(): boolean {
    return this.held + this.asked >= this.size;
  }

  /** Numbers the requests in order of arrival. */
  arrive(): number {
    return ++this.arrivals;
  }

  isWantedBefore(arrival: number): boolean {
    for (const waiter of this.waiters) if (waiter.needsRoomSince < arrival) return true;
    return false;
  }

  /**
   * The error for a wait for room that can never end: it is part of a cycle, or those who fill the room wait for room
   * themselves, or for one who does. The caller ends the wait at once, before another draws the same conclusion.
   */
  findImpasse(table: LockTable, port: number, want: Want): ReaduError | undefined {
    const needy = new Set([...this.waiters].filter((each) => each.needsRoomSince < Infinity).map((each) => each.port));
    if (!this.isFilledBy((each) => needy.has(each.port) || leadsTo(table, each.port, needy))) {
      return findDeadlock(table, port, want, needy);
    }
    return new ReaduError('LOCK_TABLE_FULL', `there is room for ${this.size} locks, and their holders are all waiting`);
  }

  private isFilledBy(isStuck: (waiter: Waiter) => boolean): boolean {
    let count = 0;
    for (const waiter of this.waiters) if (isStuck(waiter)) count += waiter.lasting;
    return count >= this.size;
  }
}
