// Properties of readu's own values and of their bytes. They need no store.
import { deepStrictEqual, ok, strictEqual } from 'node:assert';
import fc from 'fast-check';
import { type ErrorCode, ReaduError } from '../errors.js';
import { decodeDirectoryRecord, encodeDirectoryRecord } from '../records/directory-format.js';
import { DynArray } from '../records/dyn-array.js';
import { findEncoding } from '../records/encodings.js';
import { toId } from '../records/ids.js';
import { decodeJson, encodeJson } from '../records/json.js';
import { idToOsName, osNameToId } from '../records/os-names.js';
import { type ConformanceOptions, toSettings } from './options.js';
import { type Report, type RuleResult, toReport } from './report.js';

/** A case takes microseconds, so a run is many of them. */
const CASES_PER_RUN = 40;
const LIMIT = 2 ** 20;

const awkward = fc.constantFrom(...'aZ0 .~%/\\:*?"\r\nþýüÿé€漢😀\ufeff\ufffd\uf8fe');
const text = fc.string({
  unit: fc.oneof({ arbitrary: awkward, weight: 5 }, fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
  maxLength: 6,
});
const several = <Item>(item: fc.Arbitrary<Item>): fc.Arbitrary<Item[]> =>
  fc.array(item, { minLength: 2, maxLength: 3 });
const field = fc.oneof(text, several(fc.oneof(text, several(text))));
const fields = fc.array(field, { maxLength: 4 }).filter((list) => list.length !== 1 || list[0] !== '');
const byte = fc.oneof(
  fc.nat(255),
  fc.constantFrom(0, 0x0a, 0x0d, 0x41, 0xbb, 0xbf, 0xd8, 0xef, 0xfc, 0xfd, 0xfe, 0xff),
);
const bytes = fc.array(byte, { maxLength: 40 }).map((list) => Uint8Array.from(list));
const position = fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 1, maxLength: 3 });
const encoding = fc.constantFrom(
  '',
  'NULL',
  'utf8',
  'latin1',
  'windows-1252',
  'cp437',
  'koi8-r',
  'shift_jis',
  'gb18030',
  'utf-16le',
  'utf-16',
  'utf-32be',
);
const format = fc.record({ delimiter: fc.constantFrom('mark' as const, 'newline' as const), marks: fc.boolean() });

/** Gives undefined if `action` is refused with one of these codes. Any other throw fails the property. */
function unlessRefused<Result>(codes: ErrorCode[], action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof ReaduError && codes.includes(error.code)) return undefined;
    throw error;
  }
}

function sameBytes(actual: Uint8Array, expected: Uint8Array): void {
  strictEqual(Buffer.from(actual).toString('hex'), Buffer.from(expected).toString('hex'));
}

const GROUPS: readonly { id: string; title: string; properties: fc.IProperty<unknown>[] }[] = [
  {
    id: 'dynarray',
    title: 'A DynArray round-trips, and bytes that are not text give a clear error',
    properties: [
      fc.property(fields, (list) => deepStrictEqual(DynArray.from(list).toArray(), list)),
      fc.property(bytes, (raw) => {
        const record = DynArray.fromBytes(raw);
        sameBytes(record.toBytes(), raw);
        const list = unlessRefused(['ENCODING'], () => record.toArray());
        if (list) sameBytes(DynArray.from(list).toBytes(), raw);
      }),
      fc.property(bytes, position, text, (raw, at, value) => {
        const replaced = DynArray.fromBytes(raw).replace(at, value);
        strictEqual(replaced.get(at[0], at[1], at[2]), value);
        const inserted = replaced.replace(at, 'old').insert(at, value);
        strictEqual(inserted.get(at[0], at[1], at[2]), value);
        sameBytes(inserted.remove(at).toBytes(), replaced.replace(at, 'old').toBytes());
      }),
      fc.property(bytes, fc.integer({ min: 2 ** 30 + 64, max: Number.MAX_SAFE_INTEGER }), (raw, far) => {
        const record = DynArray.fromBytes(raw);
        strictEqual(record.get(far), '');
        const padded = unlessRefused(['RECORD_TOO_LARGE', 'INVALID_FIELD'], () => record.replace([far], 'x'));
        ok(!padded, 'a position beyond any record was padded out');
      }),
    ],
  },
  {
    id: 'ids',
    title: 'An id maps to one OS name inside its folder, and back',
    properties: [
      fc.property(text, (raw) => {
        const id = unlessRefused(['INVALID_ID'], () => toId(raw));
        strictEqual(id, raw === '' || raw.includes('\0') ? undefined : raw);
        if (id === undefined) return;
        const name = idToOsName(id);
        ok(!/^\.|[/\\]/.test(name), `${name} is hidden, or is a path`);
        strictEqual(osNameToId(name), id);
      }),
      fc.property(fc.string({ unit: fc.constantFrom(...'%%dtPSAx.~*') }), (name) => {
        const id = osNameToId(name);
        if (id !== undefined) strictEqual(idToOsName(id), name);
      }),
    ],
  },
  {
    id: 'encodings',
    title: 'A record round-trips through each encoding and delimiter, or is clearly refused',
    properties: [
      fc.property(fields, format, encoding, (list, shape, name) => {
        const record = DynArray.from(list).toBytes();
        const stored = unlessRefused(['ENCODING', 'INVALID_RECORD'], () =>
          encodeDirectoryRecord(record, shape, findEncoding(name)),
        );
        ok(stored || name !== '' || shape.delimiter === 'newline', 'the lossless format refused a record');
        if (stored) sameBytes(decodeDirectoryRecord(stored, shape, findEncoding(name)), record);
      }),
      fc.property(bytes, format, encoding, (raw, shape, name) => {
        const record = unlessRefused(['ENCODING'], () => decodeDirectoryRecord(raw, shape, findEncoding(name)));
        ok(!record || record.length <= raw.length * 4, 'the record outgrew its bytes');
      }),
    ],
  },
  {
    id: 'json',
    title: 'A collection record round-trips, and other bytes give a clear error',
    properties: [
      fc.property(fc.dictionary(text, fc.jsonValue({ maxDepth: 3 })), (record) => {
        strictEqual(JSON.stringify(decodeJson(encodeJson(record, LIMIT))), JSON.stringify(record));
      }),
      fc.property(
        fc.oneof(
          bytes,
          fc.json().map((json) => Buffer.from(json)),
        ),
        (raw) => {
          const record = unlessRefused(['CORRUPT'], () => decodeJson(raw));
          ok(record === undefined || (typeof record === 'object' && !Array.isArray(record)));
        },
      ),
    ],
  },
];

/** Checks DynArray, the mapping of ids to OS names, encodings and JSON records. */
export function checkValues(options: Omit<ConformanceOptions, 'patience'> = {}): Report {
  const { seed, runs, wants } = toSettings(
    options,
    GROUPS.map((group) => group.id),
  );
  const results = GROUPS.filter(({ id }) => wants(id)).map(({ id, title, properties }) => {
    const details = properties.map((property) => fc.check(property, { seed, numRuns: runs * CASES_PER_RUN }));
    const failed = details.find((each) => each.failed);
    const result: RuleResult = {
      rule: id,
      title,
      status: failed ? 'failed' : 'passed',
      lacks: [],
      statements: details.reduce((sum, each) => sum + each.numRuns, 0),
      seen: {},
      ...(failed && {
        failure: { message: String(failed.errorInstance), steps: [fc.stringify(failed.counterexample)] },
      }),
    };
    options.onResult?.(result);
    return result;
  });
  return toReport({ adapter: "readu's values", seed, runs }, results);
}
