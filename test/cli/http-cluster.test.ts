import { spawn } from 'node:child_process';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { tempDatabase } from '../support/database.js';
import { contents, watch } from './run.js';

const EXAMPLE = fileURLToPath(new URL('../../examples/http-cluster.mjs', import.meta.url));

test('the cluster example loses no sale, and answers 412, and 423 with the label of the holder', async () => {
  const { db, path } = await tempDatabase();
  const service = watch(spawn(process.execPath, [EXAMPLE, path, '0', '2']));
  await service.until('stdout', 'workers');
  const [origin] = service.seen.stdout.match(/http:\S+/) ?? [];
  // A connection for each request, so that they are dealt out among the workers.
  const call = (method: string, route: string, body = '', headers = {}) =>
    new Promise((resolve, reject) => {
      const sent = request(`${origin}/stock/${route}`, { method, headers, agent: false }, async (response) =>
        resolve({
          status: response.statusCode,
          worker: response.headers['x-worker'],
          etag: response.headers.etag,
          body: await json(response),
        }),
      );
      sent.on('error', reject).end(body);
    });
  const sell = () => call('POST', 'P1/sales', '{"quantity": 1}');
  const sellUnlessSoldOut = async () => {
    const answer = await sell();
    return answer.status === 423 ? sellUnlessSoldOut() : answer;
  };

  expect(await sell()).toMatchObject({ status: 404 });
  expect(await call('PUT', 'P1', '{"name"')).toMatchObject({ status: 400 });
  expect(await call('PUT', 'P1', '{"name": "Widget", "quantity": 30}')).toMatchObject({ status: 200 });

  const shown = { 'if-match': (await call('GET', 'P1')).etag };
  const saved = await call('PUT', 'P1', '{"name": "Gadget", "quantity": 1}', shown);
  expect([saved.status, (await call('PUT', 'P1', '{"name": "Late", "quantity": 2}', shown)).status]).toEqual([
    200, 412,
  ]);
  await call('PUT', 'P1', '{"name": "Widget", "quantity": 30}', { 'if-match': saved.etag });

  const counter = await db.session({ label: 'stock count' });
  await (await counter.open('STOCK')).readu('P1');
  expect(await sell()).toMatchObject({ status: 423, body: { port: counter.port, label: 'stock count' } });
  expect(await call('GET', 'P1')).toMatchObject({ status: 200, body: { name: 'Widget', quantity: 30 } });
  await counter.close();

  const answers = await Promise.all(Array.from({ length: 40 }, sellUnlessSoldOut));
  const left = answers.filter(({ status }) => status === 200).map(({ body }) => body.quantity);
  expect(left.sort((one, other) => one - other)).toEqual([...Array(30).keys()]);
  expect(answers.filter(({ status }) => status === 409)).toHaveLength(10);
  expect(new Set(answers.map(({ worker }) => worker)).size).toBe(2);
  expect(await contents(db, 'STOCK')).toEqual({ P1: ['Widget', '0'] });
  expect(await db.locks()).toEqual([]);
});
