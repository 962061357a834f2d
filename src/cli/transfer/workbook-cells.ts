// A workbook's cell as the text that it stands for.
import type { convertBinary } from '@borgar/xlsx-convert';
import { format, getFormatDateInfo, isDateFormat } from 'numfmt';
import { decimalText } from '../../dictionary/values/numbers.js';
import { quote } from '../../errors.js';
import { badLine } from '../failure.js';
import { note } from '../terminal/output.js';

export type Workbook = Awaited<ReturnType<typeof convertBinary>>;
export type Sheet = Workbook['sheets'][number];
type Cell = Sheet['cells'][string];

/** A spreadsheet keeps so many digits. Those beyond them are the noise of binary fractions. */
const DIGITS = 15;
const DAYS_FROM_1900_TO_1904 = 1462;
/** The starts of the years 1 and 10000. */
const FIRST_DAY = -693_593;
const END_OF_DAYS = 2_958_466;
const MILLISECONDS_A_DAY = 86_400_000;
/** Zeros that are part of a code, as in `00000` and `000-00-0000`. */
const PADDING_FORMAT = /^00[0\\ -]*$/;

export class CellTexts {
  private hasNotedLongNumber = false;

  constructor(
    private readonly workbook: Workbook,
    private readonly countsFrom1904: boolean,
  ) {}

  of(cell: Cell, address: string, line: number): string {
    const value = cell.v;
    if (cell.t === 'e')
      throw badLine(line, `cell ${address} holds the error ${quote(String(value))}; correct or clear it`);
    if (value === undefined || value === null) {
      if (cell.f === undefined) return '';
      throw badLine(line, `cell ${address} has a formula but no result; open the workbook and save it again`);
    }
    if (typeof value === 'string') return value;
    if (typeof value === 'boolean') return value ? 'TRUE' : 'FALSE';
    if (!Number.isFinite(value)) throw badLine(line, `cell ${address} holds a damaged number`);
    const pattern = this.workbook.styles?.[cell.s ?? 0]?.numberFormat ?? 'General';
    if (!isDateFormat(pattern)) return this.numberText(value, pattern, address);
    const text = this.dateText(value, pattern);
    if (text === undefined) throw badLine(line, `cell ${address} is formatted as a date, but ${value} is none`);
    return text;
  }

  private numberText(value: number, pattern: string, address: string): string {
    if (Number.isSafeInteger(value)) return PADDING_FORMAT.test(pattern) ? format(pattern, value) : String(value);
    const rounded = Number(value.toPrecision(DIGITS));
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER && !this.hasNotedLongNumber) {
      note(`cell ${address} has a number of which a workbook keeps only ${DIGITS} digits; a text cell keeps them all`);
      this.hasNotedLongNumber = true;
    }
    return decimalText(rounded);
  }

  private dateText(value: number, pattern: string): string | undefined {
    const milliseconds = Math.round(value * MILLISECONDS_A_DAY);
    const days = milliseconds / MILLISECONDS_A_DAY;
    const clock = milliseconds % 1000 === 0 ? 'mm:ss' : 'mm:ss.000';
    const { year, month, day } = getFormatDateInfo(pattern);
    const isDuration = /\[(h+|m+|s+)\]/i.test(pattern);
    if (isDuration || (!year && !month && !day && days < 1)) return format(`[hh]:${clock}`, days);
    const serial = this.countsFrom1904 ? days + DAYS_FROM_1900_TO_1904 : days;
    // Day 0 is what Excel shows as 0 January 1900.
    if (Math.floor(serial) === 0 || serial < FIRST_DAY || serial >= END_OF_DAYS) return undefined;
    return format(Number.isInteger(days) ? 'yyyy-mm-dd' : `yyyy-mm-dd"T"hh:${clock}`, serial);
  }
}
