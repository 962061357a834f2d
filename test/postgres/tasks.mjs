export async function increment(session, id) {
  const file = await session.open('F');
  await file.update(id, (record) => [Number(record.get(1)) + 1]);
}

export async function lockAndSpin(session, id) {
  await (await session.open('F')).readu(id);
  for (;;);
}
