/** A path from the root of the checkout. This module runs from bench/build/harness. */
export const inCheckout = (path: string): URL => new URL(`../../../${path}`, import.meta.url);
