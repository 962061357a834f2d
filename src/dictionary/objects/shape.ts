// Which members the object of a record has.
import type { ItemSet } from '../item-set.js';
import type { Item } from '../items.js';
import { Typing } from '../typing.js';

export class Column {
  readonly field: number;
  readonly typing: Typing;

  constructor(readonly item: Item) {
    this.field = item.field as number;
    this.typing = new Typing(item);
  }
}

export class Shape {
  /** In order of field. An association is a list of columns. */
  readonly members = new Map<string, Column | Column[]>();
  private readonly linesByField = new Map<number, string>();
  private readonly columns = new Map<Item, Column>();

  constructor(readonly items: ItemSet) {
    const { stored } = items;
    const isInLines = ({ association, field }: Item): boolean => association !== undefined && field !== 0;
    const taken = new Set(stored.filter((item) => !isInLines(item)).map(({ name }) => name));
    const namesByNumber = new Map(stored.map(({ field, name }) => [`F${field}`, name]));
    for (const item of stored) {
      if (!isInLines(item)) {
        this.members.set(item.name, this.columnOf(item));
        continue;
      }
      let name = item.association as string;
      // A and S items have no name for their association, so it goes by that of the item that controls it.
      if (item.type !== 'D') name = namesByNumber.get(name) ?? name;
      while (taken.has(name)) name += '_';
      const columns = (this.members.get(name) as Column[] | undefined) ?? [];
      columns.push(this.columnOf(item));
      this.members.set(name, columns);
      this.linesByField.set(item.field as number, name);
    }
  }

  /** For any stored item, a synonym too. */
  columnOf(item: Item): Column {
    const column = this.columns.get(item) ?? new Column(item);
    this.columns.set(item, column);
    return column;
  }

  /** The name of the member whose lines hold the field, if any does. */
  linesHolding(field: number): string | undefined {
    return this.linesByField.get(field);
  }
}
