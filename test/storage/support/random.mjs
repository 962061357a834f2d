/** READU_SEED replays a failure, or tries other cases than the usual ones. */
export const SEED = Number(process.env.READU_SEED ?? 1);

/** Gives a function that draws a whole number below its argument. */
export function seeded(seed) {
  let state = seed;
  return (limit) => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) % limit;
  };
}
