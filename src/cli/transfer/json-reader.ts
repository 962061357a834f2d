import { quote } from '../../errors.js';
import { badLine, messageOf } from '../failure.js';
import { type ExactJson, isNull, Literal, parseExactJson, toElement, toPlain } from './exact-json.js';
import { JsonSplitter, type JsonText } from './json-splitter.js';
import { type Columns, emptyId, type IdChooser, type Row, type RowReader } from './rows.js';

/** Reads objects whose keys are the columns. For a collection, a row's one value is the rest of its object. */
export class JsonReader implements RowReader {
  readonly columns: Columns = { idName: '', names: [] };
  private readonly indexes = new Map<string, number>();
  private started = false;

  constructor(
    private readonly source: AsyncIterable<string>,
    private readonly chooseId: IdChooser,
    private readonly forCollection: boolean,
  ) {}

  async *batches(): AsyncGenerator<Row[]> {
    const splitter = new JsonSplitter();
    for await (const chunk of this.source) yield splitter.feed(chunk).map((object) => this.toRow(object));
    splitter.end();
  }

  private toRow({ line, text }: JsonText): Row {
    const members = atLine(line, '', () => parseExactJson(text)) as Map<string, ExactJson>;
    const id = this.takeId(members, line);
    if (this.forCollection) return [line, id, [atLine(line, '', () => toPlain(members))]];
    const values: unknown[] = [];
    for (const [key, member] of members) {
      values[this.indexOf(key, line)] = isNull(member) ? null : atLine(line, key, () => toElement(member));
    }
    return [line, id, Array.from(values, (value) => value ?? null)];
  }

  private takeId(members: Map<string, ExactJson>, line: number): string {
    if (!this.started && members.size > 0) {
      const keys = [...members.keys()];
      this.columns.idName = keys[this.chooseId(keys, line)];
      this.started = true;
    }
    const { idName } = this.columns;
    const id = members.get(idName);
    members.delete(idName);
    if (id === undefined) throw badLine(line, `the object has no id${idName ? ` (key ${quote(idName)})` : ''}`);
    if (id === '' || isNull(id)) throw emptyId(line, idName);
    if (typeof id === 'string') return id;
    if (id instanceof Literal && /\d/.test(id.text)) return id.text;
    throw badLine(line, `the id (key ${quote(idName)}) is neither text nor a number; name another key with --id`);
  }

  private indexOf(key: string, line: number): number {
    let index = this.indexes.get(key);
    if (index === undefined) {
      if (key === '') throw badLine(line, 'a key is empty, so it cannot name a field');
      index = this.columns.names.push(key) - 1;
      this.indexes.set(key, index);
    }
    return index;
  }
}

function atLine<Result>(line: number, key: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw badLine(line, (key && `key ${quote(key)}: `) + messageOf(error));
  }
}
