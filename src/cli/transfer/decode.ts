// The bytes of a source as text. No byte is ever replaced or dropped without an error.
import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { quote } from '../../errors.js';
import { findEncoding, NO_CONVERSION, UTF8 } from '../../records/encodings.js';
import { badLine, Exit, Failure } from '../failure.js';
import { note } from '../terminal/output.js';
import { countLineEnds, peek } from './chunks.js';

const BYTE_ORDER_MARKS: [hex: string, encoding: string][] = [
  ['efbbbf', 'utf8'],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

const OTHER_KINDS: [hex: string, advice: string][] = [
  ['504b0304', 'a ZIP archive'],
  ['d0cf11e0', 'an .xls workbook, or one with a password; save it as a plain .xlsx or as CSV'],
  ['1f8b', 'compressed; pipe it through gunzip'],
];

const NAME_THE_ENCODING = 'name its encoding, such as --encoding windows-1251';
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;

/** What text in another code page looks like when it is read as Windows-1252. */
const NOT_WESTERN = new RegExp(
  [
    '\\ufffd',
    '(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-z])',
    '([¡-ÿ])(?!\\1)[¡-ÿ]{3}',
    '[A-Za-z][¡-¦¨ª¬¯±-³¶¸-¿ƒ†‡ˆ‰˜Ÿ][a-z]',
    '[a-z][À-ÖØ-ÞŠŽŒ][a-z]',
    '[¢-©¬-¯±-´¶-¹¼-¾][À-ÿ]|[À-ÿ][¡-¨¬¯±-´¶¸¹¼-¿]',
  ].join('|'),
);

export async function* decodeSource(source: AsyncIterable<Buffer>, given: string | undefined): AsyncGenerator<string> {
  const wanted = findEncoding(given);
  const { head, rest } = await peek(source, 4);
  const start = Buffer.concat(head);
  const opening = start.toString('hex', 0, 4);
  const kind = OTHER_KINDS.find(([hex]) => opening.startsWith(hex));
  if (kind) throw new Failure(Exit.badInput, `the source is ${kind[1]}`);
  const [mark, marked] = BYTE_ORDER_MARKS.find(([hex]) => opening.startsWith(hex)) ?? ['', undefined];
  const encoding = marked ?? (wanted === NO_CONVERSION ? UTF8 : wanted)?.name ?? unmarkedUtf16(start);
  const decoder = encoding && encoding !== 'utf8' ? namedDecoder(encoding) : new Utf8Decoder(!encoding);

  let line = 1;
  let afterReturn = false;
  const decode = (bytes: Buffer | undefined): string => {
    const text = decoder.decode(bytes, line);
    line += countLineEnds(text) - Number(afterReturn && text[0] === '\n');
    if (text) afterReturn = text.endsWith('\r');
    return text;
  };
  yield decode(start.subarray(mark.length / 2));
  for await (const chunk of rest) yield decode(chunk);
  yield decode(undefined);
}

interface Decoder {
  /** Undefined is the end of the source. `line` is where the text that comes next starts. */
  decode(bytes: Buffer | undefined, line: number): string;
}

function unmarkedUtf16(start: Buffer): string | undefined {
  if (start[0] && start[1] === 0 && start[2] && start[3] === 0) return 'utf-16le';
  return start[0] === 0 && start[1] && start[2] === 0 && start[3] ? 'utf-16be' : undefined;
}

function namedDecoder(name: string): Decoder {
  const decoder = iconv.getDecoder(name);
  const wide = findEncoding(name)?.wide;
  let size = 0;
  return {
    decode(bytes, line) {
      size += bytes?.length ?? 0;
      if (!bytes && wide && size % 2 !== 0) throw badLine(line, `the source ends in the middle of a ${name} character`);
      const text = (bytes ? decoder.write(bytes) : decoder.end()) ?? '';
      const bad = wide ? -1 : text.indexOf('\ufffd');
      if (bad >= 0) throw faultAt(text, bad, line, `is not valid ${name}`);
      return text;
    },
  };
}

/** UTF-8 or, where the source declares nothing and holds no UTF-8 at all, Windows-1252. */
class Utf8Decoder implements Decoder {
  private carried: Buffer = Buffer.alloc(0);
  private found: 'ascii' | 'utf8' | 'windows-1252';

  constructor(mayBeWindows: boolean) {
    this.found = mayBeWindows ? 'ascii' : 'utf8';
  }

  decode(chunk: Buffer | undefined, line: number): string {
    const bytes = this.wholeWords(chunk);
    if (isAscii(bytes)) return bytes.toString('latin1');
    if (this.found !== 'windows-1252' && isUtf8(bytes)) {
      this.found = 'utf8';
      return bytes.toString();
    }
    const text = iconv.decode(bytes, 'windows-1252');
    const raw = bytes.toString('latin1');
    const firstUtf8 = raw.search(UTF8_SEQUENCE);
    const firstOther = raw.replace(UTF8_SEQUENCE, blankIfValid).search(/[\x80-\xff]/);
    if (this.found === 'utf8' || firstUtf8 >= 0) {
      const at = this.found === 'windows-1252' ? firstUtf8 : firstOther;
      throw faultAt(text, at, line, `mixes UTF-8 with another encoding; correct it, or ${NAME_THE_ENCODING}`);
    }
    const odd = text.search(NOT_WESTERN);
    if (odd >= 0)
      throw faultAt(text, odd, line, `is not UTF-8 and does not look like Windows-1252; ${NAME_THE_ENCODING}`);
    if (this.found === 'ascii') {
      note(
        faultAt(text, firstOther, line, 'is not UTF-8, so it is read as Windows-1252; --encoding names another')
          .message,
      );
    }
    this.found = 'windows-1252';
    return text;
  }

  /** Holds back an unfinished word, so that neither a character nor a telltale run of them is cut in two. */
  private wholeWords(chunk: Buffer | undefined): Buffer {
    const bytes = chunk ? Buffer.concat([this.carried, chunk]) : this.carried;
    let end = chunk ? bytes.findLastIndex((byte) => byte < 0x41) + 1 : bytes.length;
    if (end === 0 && bytes.length > 1024)
      end = Math.max(
        0,
        bytes.findLastIndex((byte) => byte < 0x80 || byte >= 0xc0),
      );
    this.carried = bytes.subarray(end);
    return bytes.subarray(0, end);
  }
}

function blankIfValid(sequence: string): string {
  return isUtf8(Buffer.from(sequence, 'latin1')) ? ' '.repeat(sequence.length) : sequence;
}

function faultAt(text: string, at: number, firstLine: number, problem: string): Failure {
  const before = /[^\r\n\t,;"]*$/.exec(text.slice(Math.max(0, at - 20), at))?.[0];
  const after = /^[^\r\n\t,;"]*/.exec(text.slice(at, at + 20))?.[0];
  return badLine(
    firstLine + countLineEnds(text.slice(0, at)),
    `the source, at ${quote(`${before}${after}`)}, ${problem}`,
  );
}
