import { quote, ReaduError } from '../../errors.js';
import { fieldReader, hasMarks, type Marked, SM, VM } from '../values/marked.js';
import type { FieldValue, Line, RecordObject } from './record-object.js';
import type { Column, Shape } from './shape.js';

export function toObject(shape: Shape, record: Uint8Array, id: string | undefined): RecordObject {
  const entries: [string, RecordObject[string]][] = [];
  const fieldOf = fieldReader(record);
  for (const [name, member] of shape.members) {
    if (Array.isArray(member)) entries.push([name, linesOf(member, fieldOf)]);
    else if (member.field > 0) entries.push([name, presentField(member, fieldOf(member.field))]);
    else if (id !== undefined) entries.push([name, id]);
  }
  // Unlike assignment, this makes an ordinary member of an item named __proto__.
  return Object.fromEntries(entries);
}

export function valuesOf(field: Marked): Marked[] {
  return field === '' ? [] : field.split(VM);
}

/** An item that is said to be single-valued still gives all the values that its field has. */
function presentField(column: Column, field: Marked): FieldValue {
  if (!column.item.multivalued && !hasMarks(field)) return presentValue(column, field);
  return valuesOf(field).map((value) => presentValue(column, value));
}

function presentValue(column: Column, value: Marked): FieldValue {
  if (value.includes(SM)) return value.split(SM).map((subvalue) => presentValue(column, subvalue));
  try {
    return column.typing.present(value);
  } catch (error) {
    throw error instanceof ReaduError
      ? new ReaduError(error.code, `item ${quote(column.item.name)}: ${error.reason}`)
      : error;
  }
}

function linesOf(columns: readonly Column[], fieldOf: (number: number) => Marked): Line[] {
  const values = columns.map(({ field }) => valuesOf(fieldOf(field)));
  const count = Math.max(...values.map(({ length }) => length));
  return Array.from({ length: count }, (_, line) =>
    Object.fromEntries(
      columns.map((column, index) => [column.item.name, presentValue(column, values[index][line] ?? '')]),
    ),
  );
}
