import { setTimeout } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { DynArray } from 'readu';

export default async (_session, input) => input;

export const whoAmI = (session) => ({ port: session.port, threadId });

export async function addOne(session, times) {
  const file = await session.open('STOCK');
  for (let done = 0; done < times; done++) {
    const { record } = await file.readu('R');
    await file.write('R', [Number(record.get(1)) + 1]);
  }
}

export const append = (_session, { record }) => record.replace([-1], record instanceof DynArray ? 'real' : 'copy');

export const read = async (session, id) => (await session.open('STOCK')).read(id);

class OutOfStock extends RangeError {
  name = 'OutOfStock';
  code = 'SOLD_OUT';
  record = DynArray.from(['Widget', 0]);
  retry = () => {};
}

const ENDINGS = {
  return: () => 'done',
  throw: () => Promise.reject(new OutOfStock('none left', { cause: new TypeError('why') })),
  'throw text': () => Promise.reject('just text'),
  'bad write': (file) => file.write('R', [undefined]),
  'bad result': () => ({ callback() {} }),
  exit: () => process.exit(3),
  sleep: () => setTimeout(600_000),
  spin() {
    for (;;);
  },
};

/** Takes READU on R, and ends without releasing it. */
export async function lockThen(session, ending) {
  const file = await session.open('STOCK');
  await file.readu('R');
  return await ENDINGS[ending](file);
}

let kept;
export async function useEarlierSession(session) {
  const earlier = kept;
  kept = session;
  await earlier?.open('STOCK');
}

export function signalLater(_session, flag) {
  setTimeout(20).then(() => Atomics.store(flag, 0, 1));
}

export function chatter() {
  for (const word of ['one', 'two', 'three']) console.log(word);
}
