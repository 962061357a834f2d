// An HTTP service whose worker processes edit one file safely. A PUT with a stale If-Match gets 412, and a request for
// a locked record gets 423 with the holder.
// Usage: node examples/http-cluster.mjs FOLDER [PORT] [WORKERS]
//
//   curl -X PUT localhost:3000/stock/P1 -d '{"name": "Widget", "quantity": 10}'
//   curl -X POST localhost:3000/stock/P1/sales -d '{"quantity": 3}'
//   npx readu hold STOCK P1 --label 'stock count' --db FOLDER     (then sell again)
import cluster from 'node:cluster';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { DynArray, open, ReaduError, versionOf } from 'readu';

const [folder, port = '3000', workers = '2'] = process.argv.slice(2);

/** Long enough to queue behind other requests, and short enough to tell a person that the record is in use. */
const LOCK_WAIT = { timeout: 1000 };
const MAX_BODY_BYTES = 10_000;

class Refusal extends Error {
  constructor(status, message, details) {
    super(message);
    this.status = status;
    this.details = details;
  }
}

async function show({ stock, id }) {
  const result = await stock.read(id);
  if (result.status === 'missing') throw new Refusal(404, 'no such item');
  return result.record;
}

async function replace(context, { name, quantity }) {
  if (typeof name !== 'string' || !Number.isSafeInteger(quantity) || quantity < 0) {
    throw new Refusal(400, 'expected a name and a quantity of 0 or more');
  }
  const record = DynArray.from([name, quantity]);
  const ifVersion = context.ifMatch?.replaceAll('"', '');
  await unlessLocked(context, context.stock.write(context.id, record, { ...LOCK_WAIT, ifVersion }));
  return record;
}

async function sell(context, { quantity }) {
  if (!Number.isSafeInteger(quantity) || quantity < 1) throw new Refusal(400, 'expected a quantity of 1 or more');
  const takeFromStock = (record, { found }) => {
    if (!found) throw new Refusal(404, 'no such item');
    const onHand = record.number(2);
    if (onHand < quantity) throw new Refusal(409, `only ${onHand} in stock`);
    return record.replace([2], onHand - quantity);
  };
  return (await unlessLocked(context, context.stock.update(context.id, takeFromStock, LOCK_WAIT))).record;
}

/** The LOCKED clause becomes status 423. */
async function unlessLocked({ db }, statement) {
  const result = await statement;
  if (result.status === 'ok') return result;
  const holder = (await db.locks()).find((lock) => lock.port === result.port);
  throw new Refusal(423, 'the item is locked', { port: result.port, label: holder?.label });
}

const ROUTES = { 'GET /stock/:id': show, 'PUT /stock/:id': replace, 'POST /stock/:id/sales': sell };

async function readBody(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  if (size > MAX_BODY_BYTES) throw new Refusal(413, 'the body is too large');
  return size === 0 ? {} : (JSON.parse(Buffer.concat(chunks).toString()) ?? {});
}

async function handle(db, request) {
  const [, rawId, rest = ''] = /^\/stock\/([^/?]+)(\/[^?]*)?/.exec(request.url) ?? [];
  const route = rawId && ROUTES[`${request.method} /stock/:id${rest}`];
  if (!route) throw new Refusal(404, 'no such route');
  // The body comes first, so that no lock is held while a slow client types.
  const body = await readBody(request);
  const id = decodeURIComponent(rawId);
  const record = await route({ db, stock: db.file('STOCK'), id, ifMatch: request.headers['if-match'] }, body);
  return [200, { id, name: record.text(1), quantity: record.number(2) }, { etag: `"${versionOf(record)}"` }];
}

function toAnswer(error) {
  if (error instanceof Refusal) return [error.status, { error: error.message, ...error.details }];
  if (error.code === 'CONFLICT') return [412, { error: 'the item has changed since you read it' }];
  const isBadValue = error instanceof ReaduError && error.code.startsWith('INVALID_');
  if (isBadValue || error instanceof SyntaxError || error instanceof URIError) return [400, { error: error.message }];
  console.error(error);
  return [500, { error: 'internal error' }];
}

async function runWorker() {
  const db = await open(folder);
  await db.createFile('STOCK', { type: 'hashed', ifNotExists: true });
  const server = createServer(async (request, response) => {
    const [status, body, headers] = await handle(db, request).catch(toAnswer);
    response.writeHead(status, { 'content-type': 'application/json', 'x-worker': process.pid, ...headers });
    response.end(`${JSON.stringify(body)}\n`);
  });
  server.listen(Number(port), '127.0.0.1');
}

/** A worker that dies loses its locks at once, and another takes its place. */
async function startWorker() {
  const worker = cluster.fork();
  const failedToStart = () => process.exit(1);
  const [address] = await once(worker.once('exit', failedToStart), 'listening');
  worker.off('exit', failedToStart).once('exit', startWorker);
  return address;
}

if (cluster.isWorker) {
  await runWorker();
} else if (folder) {
  const [address] = await Promise.all(Array.from({ length: Number(workers) }, startWorker));
  console.log(`Listening on http://127.0.0.1:${address.port} with ${workers} workers`);
} else {
  console.error('Usage: node examples/http-cluster.mjs FOLDER [PORT] [WORKERS]');
  process.exitCode = 2;
}
