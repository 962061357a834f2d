import type { Workload } from './settings.js';

const ZIPF_EXPONENT = 0.99;
/** A prime, which scatters the popular keys over the file. */
const SCATTER = 15_485_863;

/** Numbers from 0 up to 1, by xorshift. Equal seeds give every contender the same keys. */
export function seededRandom(seed: number): () => number {
  const state = Int32Array.of(Math.imul(seed + 1, 0x9e3779b1));
  return () => {
    state[0] ^= state[0] << 13;
    state[0] ^= state[0] >>> 17;
    state[0] ^= state[0] << 5;
    return (state[0] >>> 0) / 2 ** 32;
  };
}

/** Gives a function that turns a random number into a key. */
export function keyChooser(skew: Workload['skew'], records: number): (random: number) => number {
  if (skew === 'one') return () => 0;
  if (skew === 'uniform') return (random) => Math.floor(random * records);
  return zipfian(records);
}

/** The approximation of Gray and others, with the exponent that YCSB uses. */
function zipfian(records: number): (random: number) => number {
  let zeta = 0;
  for (let rank = 1; rank <= records; rank++) zeta += rank ** -ZIPF_EXPONENT;
  const firstTwo = 1 + 2 ** -ZIPF_EXPONENT;
  const eta = (1 - (2 / records) ** (1 - ZIPF_EXPONENT)) / (1 - firstTwo / zeta);
  return (random) => {
    if (random * zeta < 1) return 0;
    const rank = random * zeta < firstTwo ? 1 : records * (eta * random - eta + 1) ** (1 / (1 - ZIPF_EXPONENT));
    return (Math.floor(rank) * SCATTER) % records;
  };
}
