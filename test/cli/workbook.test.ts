import { ZipArchive } from '@borgar/zip';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tempDatabase } from '../support/database.js';
import { inProcess } from './in-process.js';
import { cli, contents } from './run.js';

const FORMATS = ['General', 'dd/mm/yy', 'm/d/yy h:mm', 'h:mm AM/PM', '[h]:mm', '00000', '0%', '#,##0.00'];
const RELATIONS = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';

/** Text, a number, or a cell's attributes and content. */
type Cell = string | number | null | [attributes: string, content: string];
const styled = (value: number, format: string): Cell => [`s="${FORMATS.indexOf(format)}"`, `<v>${value}</v>`];

function sheetXml(rows: Cell[][], more: string): string {
  const cellXml = (cell: Cell, address: string): string => {
    if (typeof cell === 'string') return cellXml(['t="inlineStr"', `<is><t>${cell}</t></is>`], address);
    if (typeof cell === 'number') return cellXml(styled(cell, 'General'), address);
    return cell ? `<c r="${address}" ${cell[0]}>${cell[1]}</c>` : '';
  };
  const rowXml = (cells: Cell[], at: number) =>
    `<row r="${at + 1}">${cells.map((cell, column) => cellXml(cell, `${'ABCDEF'[column]}${at + 1}`)).join('')}</row>`;
  return `<worksheet><sheetData>${rows.map(rowXml).join('')}</sheetData>${more}</worksheet>`;
}

async function workbook(sheets: Record<string, Cell[][]>, { properties = '', hidden = '', more = '' } = {}) {
  const names = Object.keys(sheets);
  const each = (list: string[], xml: (item: string, at: number) => string) => list.map(xml).join('');
  const relation = (id: string, type: string, target: string) =>
    `<Relationship Id="${id}" Type="${RELATIONS}/${type}" Target="${target}"/>`;
  const state = (name: string) => (name === hidden ? 'hidden' : 'visible');
  const parts = {
    '_rels/.rels': `<Relationships>${relation('w', 'officeDocument', 'xl/workbook.xml')}</Relationships>`,
    'xl/workbook.xml': `<workbook xmlns:r="${RELATIONS}"><workbookPr ${properties}/><sheets>
      ${each(names, (name, at) => `<sheet name="${name}" sheetId="${at + 1}" state="${state(name)}" r:id="r${at}"/>`)}
      </sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${relation('s', 'styles', 'styles.xml')}
      ${each(names, (_, at) => relation(`r${at}`, 'worksheet', `sheet${at}.xml`))}</Relationships>`,
    'xl/styles.xml': `<styleSheet>
      <numFmts>${each(FORMATS, (code, at) => `<numFmt numFmtId="${164 + at}" formatCode="${code}"/>`)}</numFmts>
      <cellXfs>${each(FORMATS, (_, at) => `<xf numFmtId="${164 + at}"/>`)}</cellXfs></styleSheet>`,
    ...Object.fromEntries(names.map((name, at) => [`xl/sheet${at}.xml`, sheetXml(sheets[name], more)])),
  };
  const archive = new ZipArchive();
  for (const [path, xml] of Object.entries(parts)) await archive.write(path, xml, 'store');
  return Buffer.from(archive.toArrayBuffer());
}

async function site() {
  const { db, path } = await tempDatabase();
  return { db, path, ...inProcess(path) };
}

const withCell = (cell: Cell, options = {}) =>
  workbook(
    {
      Data: [
        ['id', 'x'],
        ['A', cell],
      ],
    },
    options,
  );

test('dates are ISO text, and numbers have no noise', async () => {
  vi.stubEnv('TZ', 'America/Chicago');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { db, imports } = await site();
  const cells: [Cell, unknown][] = [
    [styled(45356, 'dd/mm/yy'), '2024-03-05'],
    [styled(59, 'dd/mm/yy'), '1900-02-28'],
    [styled(-3650, 'dd/mm/yy'), '1890-01-01'],
    [['s="1" t="d"', '<v>2024-03-05</v>'], '2024-03-05'],
    [styled(45356.60416666666, 'm/d/yy h:mm'), '2024-03-05T14:30:00'],
    [styled(45356.99999999999, 'm/d/yy h:mm'), '2024-03-06'],
    [styled(0.75, 'h:mm AM/PM'), '18:00:00'],
    [styled(1.5, '[h]:mm'), '36:00:00'],
    [0.1 + 0.2, '0.3'],
    [1e-7, '0.0000001'],
    [1234567890123456, '1234567890123456'],
    [styled(501, '00000'), '00501'],
    [styled(0.15, '0%'), '0.15'],
    [styled(-1234.5, '#,##0.00'), '-1234.5'],
    [['t="b"', '<v>1</v>'], 'TRUE'],
    [['', '<f>1+1</f><v>2</v>'], '2'],
    ['007', '007'],
    ['Müller␝a &amp; b', ['Müller', 'a & b']],
  ];
  await imports('F', await workbook({ Data: [['id', 'x'], ...cells.map(([cell], at) => [at, cell])] }));
  expect(Object.values(await contents(db, 'F'))).toEqual(cells.map(([, text]) => [text]));
  for (const flag of ['1', 'true']) {
    await imports('MAC', await withCell(styled(43894, 'dd/mm/yy'), { properties: `date1904="${flag}"` }));
    expect(await contents(db, 'MAC')).toEqual({ A: ['2024-03-05'] });
  }
});

test('a table is found below a title and beside a margin, also through a pipe', async () => {
  const { db, path } = await site();
  const source = await workbook({ Empty: [], Data: [['Stock'], [], [null, 'sku', 'name'], [null, 'P1', 'Widget']] });
  const { stderr } = await cli(path).pipe(source, 'import', 'F', '-');
  expect(stderr).toContain('line 3: taken as the header');
  expect(await contents(db, 'F')).toEqual({ P1: ['Widget'] });
});

test('of several sheets one must be named, unless the others are hidden or are notes', async () => {
  const { db, imports, refuses } = await site();
  const sheets = { March: [['id'], ['M']], April: [['id'], ['A']] };
  const source = await workbook(sheets);
  expect(await refuses('F', source)).toContain('data in "March", "April"; name one sheet with --sheet');
  expect(await refuses('F', source, '--sheet', 'May')).toContain('there is no sheet "May"');
  await imports('F', source, '--sheet', 'april');
  await imports('G', source, '--sheet', '1');
  const withNotes = await workbook({ Notes: [['Prices are net']], Data: [['id', 'x']] });
  expect((await imports('I', withNotes)).stderr).toContain('sheet "Data" is read, and not "Notes"');
  expect((await imports('H', await workbook(sheets, { hidden: 'March' }))).stderr).toContain(
    'is read, and not "March"',
  );
  expect(await Promise.all(['F', 'G', 'H'].map((file) => contents(db, file)))).toEqual([
    { A: [] },
    { M: [] },
    { A: [] },
  ]);
});

test('what a cell may have lost is said', async () => {
  const { imports } = await site();
  const more = '<mergeCells><mergeCell ref="B2:B3"/></mergeCells>';
  expect((await imports('F', await withCell('x', { more }))).stderr).toContain('B2:B3 are merged');
  expect((await imports('F', await withCell(1.2345678901234568e18))).stderr).toContain('keeps only 15 digits');
});

test('errors, formulas with no result and damage are refused', async () => {
  const { db, refuses } = await site();
  expect(await refuses('F', await withCell(['t="e"', '<v>#N/A</v>']))).toContain(
    'line 2: cell B2 holds the error "#N/A"',
  );
  expect(await refuses('F', await withCell(['', '<f>1+1</f>']))).toContain('cell B2 has a formula but no result');
  expect(await refuses('F', await withCell(styled(0, 'dd/mm/yy')))).toContain('cell B2 is formatted as a date');
  const sound = await withCell('Widget');
  const changed = Buffer.from(sound.toString('latin1').replace('Widget', 'Wodget'), 'latin1');
  for (const damaged of [changed, sound.subarray(0, -30)])
    expect(await refuses('F', damaged)).toContain('damaged .xlsx');
  const other = new ZipArchive();
  await other.write('stock.csv', 'id\nA\n');
  expect(await refuses('F', Buffer.from(other.toArrayBuffer()))).toContain('a ZIP archive but no .xlsx workbook');
  expect(await db.listFiles()).toEqual([]);
});
