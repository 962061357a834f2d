/**
 * A promise that reports being awaited. `await`, `Promise.all` and its like, and returning it from an async function all
 * call a subclass's `then` with the resolving functions of another promise. A handler of the program's own waits for
 * nothing, so there the question passes to the promise that `then`, `catch` or `finally` gives.
 */
export class WatchedPromise<Value> extends Promise<Value> {
  #onAwait: (() => void) | undefined;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  static of<Value>(source: Promise<Value>, onAwait: (() => void) | undefined): Promise<Value> {
    const watched = new WatchedPromise<Value>((resolve, reject) => source.then(resolve, reject));
    watched.#onAwait = onAwait;
    return watched;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<Result = Value, Recovered = never>(
    onValue?: ((value: Value) => Result | PromiseLike<Result>) | null,
    onError?: ((error: unknown) => Recovered | PromiseLike<Recovered>) | null,
  ): Promise<Result | Recovered> {
    const derived = super.then(onValue, onError);
    if (!isResolver(onValue) && !isResolver(onError)) return WatchedPromise.of(derived, this.#onAwait);
    this.#onAwait?.();
    return derived;
  }

  /** The built-in one hands `then` functions that look like resolvers. */
  override finally(onEnd?: (() => void) | null): Promise<Value> {
    return WatchedPromise.of(super.then().finally(onEnd), this.#onAwait);
  }
}

function isResolver(handler: unknown): boolean {
  if (typeof handler !== 'function' || handler.name !== '') return false;
  return /^function ?\(\) \{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(handler));
}
