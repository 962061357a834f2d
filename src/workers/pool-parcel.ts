// Structured cloning turns a DynArray into `{}` and strips an error of its class and properties. A parcel keeps both.
import { types } from 'node:util';
import { describeValue, ReaduError } from '../errors.js';
import { DynArray } from '../records/dyn-array.js';

export interface Parcel {
  value: unknown;
  /** Which objects inside `value` stand in for something. Cloning keeps identity, so no user data can pass for one. */
  standIns: Set<StandIn>;
}

type StandIn = { bytes: Uint8Array } | { errorClass: string; hidden: Properties; shown: Properties };
type Properties = Record<string, unknown>;
type Convert = (value: unknown) => unknown;

const ERROR_CLASSES = {
  ReaduError,
  AggregateError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
  Error,
};

/** Takes a snapshot of `root` that can be posted to another thread. `what` names it if it cannot be. */
export function pack(root: unknown, what: string): Parcel {
  const standIns = new Set<StandIn>();
  const copies = new Map<object, unknown>();
  const refuse = (value: unknown): never => {
    throw new ReaduError(
      'INVALID_ARGUMENT',
      `${what} holds ${describeValue(value)}, which cannot pass between threads`,
    );
  };
  const standIn = <Made extends StandIn>(original: object, made: Made): Made => {
    standIns.add(made);
    copies.set(original, made);
    return made;
  };
  const convert: Convert = (value) => {
    if (typeof value === 'function' || typeof value === 'symbol') refuse(value);
    if (typeof value !== 'object' || value === null) return value;
    if (copies.has(value)) return copies.get(value);
    if (value instanceof DynArray) return standIn(value, { bytes: value.toBytes() });
    if (value instanceof Error || types.isNativeError(value)) {
      const errorClass = Object.entries(ERROR_CLASSES).find(([, type]) => value instanceof type)?.[0] ?? 'Error';
      const made = standIn(value, { errorClass, hidden: {}, shown: {} });
      for (const key of new Set(['name', 'message', 'stack', ...Object.getOwnPropertyNames(value)])) {
        const shown = Object.prototype.propertyIsEnumerable.call(value, key);
        try {
          define(shown ? made.shown : made.hidden, key, convert(Reflect.get(value, key)));
        } catch {
          // The error matters more than a property of it that cannot travel, such as a socket.
        }
      }
      return made;
    }
    const container = copyContainer(value, copies, convert);
    if (container) return container;
    try {
      return ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value) ? value : structuredClone(value);
    } catch {
      return refuse(value);
    }
  };
  return { value: convert(root), standIns };
}

export function unpack({ value: root, standIns }: Parcel): unknown {
  if (standIns.size === 0) return root;
  const copies = new Map<object, unknown>();
  const convert: Convert = (value) => {
    if (typeof value !== 'object' || value === null) return value;
    if (copies.has(value)) return copies.get(value);
    const standIn = value as StandIn;
    if (!standIns.has(standIn)) return copyContainer(value, copies, convert) ?? value;
    if ('bytes' in standIn) return DynArray.adopt(standIn.bytes);
    const { prototype } = ERROR_CLASSES[standIn.errorClass as keyof typeof ERROR_CLASSES];
    const error: Error = Object.setPrototypeOf(new Error(), prototype);
    copies.set(value, error);
    for (const [key, each] of Object.entries(standIn.hidden)) define(error, key, convert(each), false);
    for (const [key, each] of Object.entries(standIn.shown)) define(error, key, convert(each));
    return error;
  };
  return convert(root);
}

/** Copies an array, map, set or ordinary object with its members converted. Undefined for anything else. */
function copyContainer(value: object, copies: Map<object, unknown>, convert: Convert): object | undefined {
  const begin = <Copy>(copy: Copy): Copy => {
    copies.set(value, copy);
    return copy;
  };
  if (types.isMap(value)) {
    const copy = begin(new Map());
    for (const [key, member] of value as Map<unknown, unknown>) copy.set(convert(key), convert(member));
    return copy;
  }
  if (types.isSet(value)) {
    const copy = begin(new Set());
    for (const member of value) copy.add(convert(member));
    return copy;
  }
  if (!Array.isArray(value) && Object.prototype.toString.call(value) !== '[object Object]') return undefined;
  const copy = begin((Array.isArray(value) ? new Array(value.length) : {}) as Properties);
  for (const [key, member] of Object.entries(value)) {
    if (key === '__proto__') define(copy, key, convert(member));
    else copy[key] = convert(member);
  }
  return copy;
}

function define(target: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
