import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'readu';
import { expect, test, vi } from 'vitest';
import { DICTIONARY, fill, ORDERS } from '../query/support.js';
import { tempFolder } from '../support/database.js';
import { IS_LINUX } from '../support/platform.js';
import { inProcess } from './in-process.js';
import { cli, DRIVES_TERMINAL } from './run.js';

async function shop(records = {}) {
  const path = join(tempFolder(), 'data');
  await using db = await open(path, { durability: 'os' });
  await db.createFile('ORDERS', { type: 'hashed' });
  await fill(db, 'DICT ORDERS', { ...DICTIONARY, 'RED\u001b[31m': DICTIONARY.CUST });
  await fill(db, 'ORDERS', { ...ORDERS, ...records });
  const history = join(tempFolder(), 'history');
  return { history, ...cli(path, { READU_HISTORY: history }), ...inProcess(path) };
}

test('a report stacks values, folds text, and rules off its totals', async () => {
  const { ok } = await shop({ 5: ['C8', '', ['A very long name for a product that has to be folded', 'P1'], [1, 2]] });
  expect(
    await ok('query', 'SORT ORDERS WITH CUST LIKE ? BY CUST BREAK.ON CUST PROD QTY FMT "3R1" TOTAL GOODS', 'C...'),
  ).toMatchInlineSnapshot(`
    "@ID.......  Customer..  Product.................................  Qty.  Goods.....
    1           C7          P1                                         2.0       19.00
                            P2                                        10.0
    2           C7          P2                                         1.0        1.00
                **                                                          ----------
                C7                                                               20.00

    3           C8          P3                                         5.0      104.45
                            P1                                         1.0
    5           C8          A very long name for a product that has    1.0        0.00
                            to be folded
                            P1                                         2.0
                **                                                          ----------
                C8                                                              104.45
                                                                            ==========
                                                                                124.45

    4 records listed.
    "
  `);
});

test('CSV and JSON have the same cells, and say which rows are totals', async () => {
  const { ok, json } = await shop({ 5: ['=1+1', 20455] });
  const sentence = 'SORT ORDERS WITH PLACED = 2024-01-01 CUST PRICE TOTAL GOODS GOODS';
  const csv = await ok('query', sentence, '--format', 'csv', '--value-mark', '+');
  expect(csv.split('\n')).toEqual([
    "'@ID,CUST,PRICE,GOODS,GOODS_2,'@ROW",
    '3,C8,19.99+4.50,104.45,104.45,detail',
    "5,'=1␛002b1,,0.00,0.00,detail",
    ',,,104.45,,total',
    '',
  ]);
  expect((await json('query', sentence))[0]).toEqual({
    '@ID': '3',
    CUST: 'C8',
    PRICE: ['19.99', '4.50'],
    GOODS: '104.45',
    GOODS_2: '104.45',
    '@ROW': 'detail',
  });
  expect(await json('query', 'COUNT ORDERS')).toEqual({ count: 5 });
  expect(await json('query', 'SELECT ORDERS WITH CUST = none')).toEqual([]);
  const output = join(tempFolder(), 'ids.jsonl');
  await ok('query', 'SSELECT ORDERS WITH CUST = C7', '-o', output);
  expect(readFileSync(output, 'utf8')).toBe('{"@ID":"1"}\n{"@ID":"2"}\n');
});

test("no record's text or item's name drives the terminal", async () => {
  const { ok } = await shop({ '\u001b[2J': ['\u009b31m\u202e\r\n'] });
  for (const format of [[], ['--json']]) {
    const output = await ok('query', 'LIST ORDERS CUST AS ? EVAL "CHAR(27)"', '\u001b]0;x\u0007', ...format);
    expect(output).toContain('\\u001b[2J');
    expect(output).not.toMatch(DRIVES_TERMINAL);
  }
});

test('a wrong sentence and a missing file have their exit codes', async () => {
  const { fails } = await shop();
  expect(await fails(2, 'query', 'LIST ORDERS PLACD')).toContain('did you mean "PLACED"');
  expect(await fails(3, 'query', 'LIST ORDER')).toContain('did you mean "ORDERS"');
});

test('the shell runs a script of sentences and commands, up to its first failure', async () => {
  const { pipe } = await shop();
  const script = [
    '* a remark',
    'count ORDERS',
    `write ORDERS "a b" 'C "9"'`,
    `list ORDERS with CUST = 'C "9"'`,
    'list ORDERS CUST --limit 1',
    'fils',
    'delete ORDERS 1',
  ];
  const { code, stdout, stderr } = await pipe(script.join('\r\n'), 'shell');
  expect(stdout).toMatch(
    /^4 records counted\.\nWrote .*"a b".*\n@ID\.+\na b\n\n1 record listed\.\n.*Customer\n[\s\S]*1 record listed\.\n$/,
  );
  expect([code, stderr]).toEqual([2, 'readu: "fils" is neither a verb nor a command; did you mean "files"?\n']);
});

test.each([
  ['latin1', ''],
  ['utf16le', '\ufeff'],
])('a script in %s means the same', async (encoding, mark) => {
  const { pipe } = await shop();
  const { stdout } = await pipe(Buffer.from(`${mark}COUNT ORDERS WITH CUST = "Müller & Söhne"\r\n`, encoding), 'shell');
  expect(stdout).toBe('1 record counted.\n');
});

test.skipIf(!IS_LINUX)('on a terminal the shell completes, outlives errors and Ctrl-C, and remembers', async () => {
  const { onTerminal, history } = await shop();
  function start() {
    const shell = onTerminal('shell');
    const type = async (keys: string, awaited: string | RegExp) => {
      shell.seen.stdout = '';
      shell.child.stdin.write(keys);
      await vi.waitFor(() => expect(shell.seen.stdout).toMatch(awaited), { timeout: 60_000, interval: 10 });
    };
    return { ...shell, type };
  }
  const first = start();
  await first.until('stdout', 'readu> ');
  await first.type('LIST NONE\r', /no file[\s\S]*readu> /);
  await first.type('half a line\x03', /\^C[\s\S]*readu> /);
  await first.type('hold ORDERS 1\r', 'Ctrl-C');
  await first.type('\x03', 'readu> ');
  await first.type('SUM ORD', 'SUM ORD');
  await first.type('\t', 'ERS ');
  await first.type('GOO', 'GOO');
  await first.type('\t', 'DS ');
  await first.type('\r', /124\.45[\s\S]*readu> /);
  first.child.stdin.write('\x04');
  expect((await first.done).code).toBe(0);
  expect([readFileSync(history, 'utf8'), statSync(history).mode & 0o777]).toEqual([
    'LIST NONE\nhold ORDERS 1\nSUM ORDERS GOODS \n',
    0o600,
  ]);

  const second = start();
  await second.until('stdout', 'readu> ');
  await second.type('\x1b[A\r', /124\.45[\s\S]*readu> /);
  second.child.stdin.write('exit\r');
  expect((await second.done).code).toBe(0);
});
