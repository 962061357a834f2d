// A member of a collection's record as a cell: text as it is, and anything else as JSON.
import { type CellCodec, escapeCharacter } from './cells.js';

/** A cell as it is to be written, in quotes whether or not it needs them. */
export class QuotedCell {
  constructor(readonly text: string) {}
}

const OPENS_JSON = /^[[{]/;
const MAY_BE_JSON = /^(?:[[{\d-]|true$|false$|null$)/;

export function cellOfMember(member: unknown, codec: CellCodec): string | QuotedCell {
  if (typeof member !== 'string') return codec.encode(JSON.stringify(member));
  const cell = codec.encode(member);
  if (parseCanonical(member) === undefined) return cell;
  // An object or an array may need its quotes, so they cannot tell it from text.
  return OPENS_JSON.test(member) ? cell.replace(OPENS_JSON, escapeCharacter) : new QuotedCell(cell);
}

/** Undefined for a member that is not there. */
export function memberOfCell(cell: string, isQuoted: boolean, codec: CellCodec): unknown {
  if (cell === '') return isQuoted ? undefined : '';
  const element = codec.decode(cell);
  if (typeof element !== 'string') return element;
  if (OPENS_JSON.test(element) ? !OPENS_JSON.test(cell) : isQuoted) return element;
  const value = parseCanonical(element);
  return value === undefined ? element : value;
}

/** Undefined unless the text is just what JSON.stringify gives, as `1.50` and `007` are not. */
function parseCanonical(text: string): unknown {
  if (!MAY_BE_JSON.test(text)) return undefined;
  try {
    const value: unknown = JSON.parse(text);
    return JSON.stringify(value) === text ? value : undefined;
  } catch {
    return undefined;
  }
}
