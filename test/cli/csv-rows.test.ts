// The importer's own fast paths, against the general code that they stand in for.
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { DynArray } from 'readu';
import { expect, test } from 'vitest';
import { RowParser } from '../../build/cli/transfer/csv-rows.js';
import { RecordBuffer } from '../../build/cli/transfer/record-buffer.js';

const SEEDED = { seed: 4180, numRuns: 2000 };

function parseInChunks(chunks: string[]) {
  const parser = new RowParser({ delimiter: ',', spaced: false }, 1);
  const rows = [...chunks.flatMap((chunk) => parser.feed(chunk)), ...parser.end()];
  parser.checkComplete();
  return rows;
}

test('rows are those of csv-parse, wherever the text is cut', () => {
  const chunk = fc.string({ unit: fc.constantFrom('a', 'é', ' ', ',', ',', '"', '""', '"a,\n"', '\n', '\r', '\r\n') });
  const options = { record_delimiter: ['\r\n', '\n', '\r'], relax_column_count: true, relax_quotes: true };
  const property = fc.property(fc.array(chunk, { maxLength: 4 }), (chunks) => {
    const text = chunks.join('');
    let rows: ReturnType<typeof parseInChunks>;
    try {
      rows = parseInChunks(chunks);
    } catch {
      expect(() => parse(text, options)).toThrow('Quote Not Closed');
      return;
    }
    expect(rows).toEqual(parseInChunks([text]));
    if (rows.some(({ misquoted }) => misquoted !== undefined)) {
      expect(() => parse(text, { ...options, relax_quotes: false })).toThrow(/Quote/);
    } else {
      const expected = parse(text, options).filter((cells) => cells.some((cell) => cell.trim() !== ''));
      expect(rows.map(({ cells }) => cells)).toEqual(expected);
    }
  });
  fc.assert(property, SEEDED);
});

test('a quote that is left open does not take all the memory', () => {
  const parser = new RowParser({ delimiter: ',', spaced: false }, 7);
  const chunk = 'x'.repeat(2 ** 16);
  parser.feed('A,"');
  expect(() => {
    for (let count = 0; count < 1100; count++) parser.feed(chunk);
  }).toThrow('line 7: the row is larger than a record may be');
});

test('records in a buffer are those of DynArray.from', () => {
  const pieces = fc.constantFrom('x'.repeat(70), '€'.repeat(12_000), DynArray.textMark);
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({ unit: fc.constantFrom(...'a\x7f\x80\u07ff\u0800\uffff') }),
    pieces,
  );
  const record = fc.array(fc.oneof(text, fc.array(fc.oneof(text, fc.array(text, { maxLength: 2 })), { maxLength: 3 })));
  const buffer = new RecordBuffer();
  const property = fc.property(fc.array(record), (records) => {
    const expected = records.map((each) => DynArray.from(each).toBytes());
    expect(records.map((each) => buffer.addFields(each, 2 ** 26))).toEqual(expected.map(({ length }) => length));
    expect(buffer.take().equals(Buffer.concat(expected))).toBe(true);
  });
  fc.assert(property, { ...SEEDED, numRuns: 100 });
});
