// What statements answer. `PickRead` follows the option of that name, under which ELSE carries no data.
import type { Element } from '../records/elements.js';
import type { MatrixElement } from '../records/matrix.js';

/** BASIC's THEN. */
export type Found<Data> = { status: 'found' } & Data;

/** BASIC's ELSE, with the value of its SETTING clause. */
export type Missing<Data, PickRead extends boolean = false> = {
  status: 'missing';
  code: number;
} & (PickRead extends true ? { [Key in keyof Data]?: undefined } : Data);

/** A missing record of a collection file is `{}`, whatever type its records have. */
type Empty<Item> = Item extends { toBytes(): Uint8Array } ? Item : Partial<Item>;

export type ReadResult<Item, PickRead extends boolean = false> =
  Found<{ record: Item }> | Missing<{ record: Empty<Item> }, PickRead>;

export type ReadvResult<PickRead extends boolean = false> =
  Found<{ value: Element }> | Missing<{ value: Element }, PickRead>;

export type MatreadResult<PickRead extends boolean = false> =
  Found<{ fields: MatrixElement[] }> | Missing<{ fields: MatrixElement[] }, PickRead>;

export interface Ok {
  status: 'ok';
}

/** What `update` hands to its callback. */
export type Current<Item> = Empty<Item>;
