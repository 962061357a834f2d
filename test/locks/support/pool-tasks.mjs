// Pool tasks for the lock tests.

/** Locks A, and ends as told once a record END exists. */
export async function holdThenEnd(session, how) {
  const file = await session.open('STOCK');
  await file.readu('A');
  while ((await file.read('END')).status === 'missing') await new Promise((resolve) => setTimeout(resolve, 2));
  if (how === 'throw') throw new Error('the task failed');
}
