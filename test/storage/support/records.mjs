import assert from 'node:assert/strict';

/** A record that says what it is, so that a mix of two versions or of two records cannot pass for one. */
export function versioned(id, version, size) {
  return [id, String(version), ''.padEnd(size, `${id}:${version};`)];
}

/** The version of a record made by {@link versioned}, or undefined if it is missing. */
export async function readVersion(file, id) {
  const { status, record } = await file.read(id);
  if (status === 'missing') return undefined;
  const [owner, version, filling] = [1, 2, 3].map((field) => record.get(field));
  assert.ok(owner === id && filling === versioned(id, version, filling.length)[2], `the record ${id} is not whole`);
  return Number(version);
}

/** Every other id is too long for its key. */
export const nthId = (prefix, index) => `${prefix}${index}${index % 2 ? '-with-a-long-ending' : ''}`;
