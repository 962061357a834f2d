import { quote } from '../../errors.js';
import { badLine } from '../failure.js';
import { MAX_RECORD_BYTES } from './rows.js';

export interface JsonText {
  line: number;
  text: string;
}

/** Cuts JSON Lines, or one JSON array, into the text of its objects, so that neither has to fit in memory. */
export class JsonSplitter {
  private line = 1;
  private previous = '';
  private array: 'unknown' | 'none' | 'open' | 'closed' = 'unknown';
  private depth = 0;
  private inString = false;
  private escaped = false;
  /** The part of an unfinished object that came in earlier chunks. */
  private object: JsonText = { line: 1, text: '' };

  feed(chunk: string): JsonText[] {
    const objects: JsonText[] = [];
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const character = chunk[at];
      if (character === '\r' || character === '\n') {
        if (this.inString) throw badLine(this.line, 'a string is not closed before the end of the line');
        if (character === '\r' || (chunk[at - 1] ?? this.previous) !== '\r') this.line++;
      } else if (this.inString) {
        this.inString = this.escaped || character !== '"';
        this.escaped = !this.escaped && character === '\\';
      } else if (this.depth === 0) {
        this.between(chunk, at);
        start = at;
      } else if (character === '"') {
        this.inString = true;
      } else if (character === '{') {
        this.depth++;
      } else if (character === '}' && --this.depth === 0) {
        objects.push({ line: this.object.line, text: this.object.text + chunk.slice(start, at + 1) });
      }
    }
    if (this.depth > 0) this.object.text += chunk.slice(start);
    if (this.depth > 0 && this.object.text.length > 2 * MAX_RECORD_BYTES) {
      throw badLine(this.object.line, 'the object is larger than a record may be; is a brace missing?');
    }
    this.previous = chunk.at(-1) ?? this.previous;
    return objects;
  }

  end(): void {
    if (this.depth > 0) throw badLine(this.object.line, 'the object that starts here is never closed');
    if (this.array === 'open') throw badLine(this.line, 'the array is never closed; is the source cut short?');
  }

  private between(chunk: string, at: number): void {
    const character = chunk[at];
    // A comma too many or too few between whole objects leaves no doubt about them.
    if (character === ',' || character.trim() === '') return;
    if (character === '{' && this.array !== 'closed') {
      if (this.array === 'unknown') this.array = 'none';
      this.depth = 1;
      this.object = { line: this.line, text: '' };
    } else if (character === '[' && this.array === 'unknown') {
      this.array = 'open';
    } else if (character === ']' && this.array === 'open') {
      this.array = 'closed';
    } else {
      const found = quote(chunk.slice(at, at + 30).split(/[\r\n]/)[0]);
      const expected = this.array === 'closed' ? 'nothing after the array' : 'a JSON object';
      const isRecord = this.array === 'open' && '"['.includes(character);
      const advice = isRecord ? '; one record, as read prints it, has no id and is for write FILE ID --record -' : '';
      throw badLine(this.line, `expected ${expected}, but found ${found}${advice}`);
    }
  }
}
