/** The one source of chance in a run (SplitMix32). */
export class Random {
  constructor(seed) {
    this.state = seed | 0;
    // Or the streams of neighbouring seeds would be related.
    this.state = this.word();
  }

  word() {
    this.state = (this.state + 0x9e3779b9) | 0;
    let word = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    word = Math.imul(word ^ (word >>> 15), 0x735a2d97);
    return word ^ (word >>> 15);
  }

  fraction() {
    return (this.word() >>> 0) / 2 ** 32;
  }

  below(limit) {
    return Math.floor(this.fraction() * limit);
  }

  between(least, most) {
    return least + this.fraction() * (most - least);
  }

  chance(probability) {
    return this.fraction() < probability;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  /** One of an object's keys, as often as its value says. */
  weighted(weights) {
    let left = this.fraction() * Object.values(weights).reduce((sum, weight) => sum + weight);
    return Object.keys(weights).find((key) => {
      left -= weights[key];
      return left < 0;
    });
  }

  bytes(count) {
    const bytes = Buffer.allocUnsafe(count);
    for (let at = 0; at < count; at++) bytes[at] = this.word();
    return bytes;
  }
}
