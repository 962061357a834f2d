import { quote } from '../../errors.js';
import { badLine, messageOf } from '../failure.js';
import { note } from '../terminal/output.js';
import { type ExactJson, isNull, Literal, parseExactJson, toElement, toPlain } from './exact-json.js';
import type { IdColumn } from './id-column.js';
import { JsonSplitter, type JsonText } from './json-splitter.js';
import { isListing, listedValues } from './listing.js';
import { refuseReport } from './lookalikes.js';
import { type Columns, emptyId, noColumns, OTHER_IDS, type Row, type RowReader, widenTo } from './rows.js';
import { isKeySetOff } from './signature.js';

export interface JsonOptions {
  allRows?: boolean;
  ids: IdColumn;
  forCollection: boolean;
}

type Members = Map<string, ExactJson>;

/** Reads objects whose keys are the columns, and those of `list --json`. */
export class JsonReader implements RowReader {
  readonly columns: Columns = noColumns();
  private readonly indexes = new Map<string, number>();
  /** Every key so far, as long as the id is one of them by its name alone. */
  private rivals: Set<string> | undefined;
  private shape: 'unknown' | 'columns' | 'listing' = 'unknown';

  constructor(
    private readonly source: AsyncIterable<string>,
    private readonly options: JsonOptions,
  ) {}

  async *batches(): AsyncGenerator<Row[]> {
    const splitter = new JsonSplitter();
    for await (const chunk of this.source) yield splitter.feed(chunk).map((object) => this.toRow(object));
    splitter.end();
  }

  private toRow({ line, text }: JsonText): Row {
    const setOff: string[] = [];
    const onKey = (key: string, end: number): unknown => isKeySetOff(text, end) && setOff.push(key);
    const members = atLine(line, '', () => parseExactJson(text, onKey)) as Members;
    const setOffKey = setOff.length === 1 ? setOff[0] : undefined;
    const listed = atLine(line, '', () => isListing(members, setOffKey)) && !this.options.ids.isNamed;
    if (this.shape === 'unknown') this.begin([...members.keys()], setOffKey, listed, line);
    if (setOffKey === this.columns.idName) this.columns.signed = true;
    const id = this.takeId(members, line);
    if (this.shape === 'listing') return [line, id, this.valuesOfListing(members, listed, line)];
    if (this.options.forCollection) return [line, id, [atLine(line, '', () => toPlain(members))]];
    const values: unknown[] = [];
    for (const [key, member] of members) {
      values[this.indexOf(key, line)] = isNull(member) ? null : atLine(line, key, () => toElement(member));
    }
    return [line, id, Array.from(values, (value) => value ?? null)];
  }

  private begin(keys: string[], setOffKey: string | undefined, listed: boolean, line: number): void {
    const { ids, allRows } = this.options;
    this.shape = listed ? 'listing' : 'columns';
    if (!allRows) refuseReport(keys, line);
    if (listed) {
      Object.assign(this.columns, { idName: 'id', positional: true, signed: true });
      note(`line ${line}: "record" is taken as the whole record, as list prints it; --id id makes it a column`);
    } else if (!ids.isGenerated) {
      if (keys.length === 0) throw badLine(line, `the object has no id; ${OTHER_IDS}`);
      this.columns.idName = ids.amongKeys(keys, setOffKey, line);
      if (!ids.isNamed && setOffKey === undefined) this.rivals = new Set(keys);
    }
  }

  private takeId(members: Members, line: number): string {
    if (this.options.ids.isGenerated) return '';
    const { idName } = this.columns;
    const id = members.get(idName);
    if (id === undefined) throw badLine(line, `the object has no id (key ${quote(idName)}); ${OTHER_IDS}`);
    this.checkRivals(members, line);
    members.delete(idName);
    if (id === '' || isNull(id)) throw emptyId(line, idName);
    if (typeof id === 'string') return id;
    if (id instanceof Literal && /\d/.test(id.text)) return id.text;
    throw badLine(line, `the id (key ${quote(idName)}) is neither text nor a number; ${OTHER_IDS}`);
  }

  /** So that the order of the objects does not decide the id either. */
  private checkRivals(members: Members, line: number): void {
    const { idName } = this.columns;
    for (const key of members.keys()) {
      if (!this.rivals || this.rivals.has(key)) continue;
      this.rivals.add(key);
      if (this.options.ids.amongKeys([idName, key], undefined, line) === idName) continue;
      throw badLine(line, `both ${quote(idName)} and ${quote(key)} could be the id; ${OTHER_IDS}`);
    }
  }

  private valuesOfListing(members: Members, listed: boolean, line: number): unknown[] {
    if (!listed) throw badLine(line, 'the object is not just an id and a record, as the first is; pass --id id');
    const { forCollection } = this.options;
    const values = atLine(line, '', () => listedValues(members.get('record') as ExactJson, forCollection));
    if (!forCollection) widenTo(this.columns, values.length);
    return values;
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
