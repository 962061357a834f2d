// Runs functions that a test sends as source text, in whichever thread loads this file.
import { Worker } from 'node:worker_threads';

/** Each function is given a scope, which lasts from call to call and inherits from the host's own, number 0. */
export function createRunner(readu) {
  const scopes = new Map([[0, { readu, Worker }]]);
  return async ({ call, scope, source, args }) => {
    if (!scopes.has(scope)) scopes.set(scope, Object.create(scopes.get(0)));
    try {
      const value = await new Function(`return ${source}`)()(scopes.get(scope), ...args);
      const hasFields = value?.record instanceof readu.DynArray;
      return { call, value: hasFields ? { ...value, record: value.record.toArray() } : value };
    } catch (error) {
      const { code, message, stack } = error;
      return { call, error: { isReaduError: error instanceof readu.ReaduError, code, message, stack } };
    }
  };
}
