const FIRST_SLOTS = 1024;

/** The ids of one file, as 64-bit hashes outside the JavaScript heap, since a file may have tens of millions. */
export class SeenIds {
  /** Two numbers to a slot. The second is never 0 in a slot that is taken. */
  private slots = new Int32Array(2 * FIRST_SLOTS);
  private count = 0;

  /** Gives false if the id was there already. */
  add(id: string): boolean {
    let low = 0x811c9dc5;
    let high = id.length;
    for (let at = 0; at < id.length; at++) {
      low = scramble(low ^ id.charCodeAt(at), 0x85ebca6b);
      high = scramble(high + low, 0xc2b2ae35);
    }
    if (!this.insert(low | 0, high || 1)) return false;
    if (++this.count > this.slots.length * 0.375) this.grow();
    return true;
  }

  private insert(low: number, high: number): boolean {
    const { slots } = this;
    const mask = slots.length - 1;
    let at = (high << 1) & mask;
    for (; slots[at + 1] !== 0; at = (at + 2) & mask) if (slots[at] === low && slots[at + 1] === high) return false;
    slots[at] = low;
    slots[at + 1] = high;
    return true;
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Int32Array(2 * old.length);
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.insert(old[at], old[at + 1]);
  }
}

function scramble(value: number, odd: number): number {
  const product = Math.imul(value, odd);
  return product ^ (product >>> 15);
}
