// OpenQM's recorded answers to sentences, for any engine.
import type { Database } from 'readu';
import { DATASET, recorded } from '../dictionary/support.js';

/** Recorded sentences that readu answers otherwise on purpose, each with a part of its answer. */
export const DEPARTURES = {
  // OpenQM takes a literal that cannot be converted for an empty one.
  'SELECT ORDERS WITH PLACED = "soon"': 'is not a date',
  'SELECT ORDERS WITH FREIGHT = "collect"': 'is not a',
  // Its product of two whole numbers wraps at 32 bits, which gives -10908.54 for order 948.
  'LIST ORDERS WITH @ID BETWEEN 946 952 BY.DSND A.PLACED BY KEY CLOCK DUE': '["948","15:30:00","1234631.98"]',
};
export const AGREED = recorded('queries').filter(({ suspect, sentence }) => !suspect && !(sentence in DEPARTURES));

/** Indexes each item that can be. */
export async function indexEverything(db: Database): Promise<void> {
  for (const [file, { dictionary }] of Object.entries(DATASET)) {
    for (const name of Object.keys(dictionary)) {
      await db.createIndex(file, name).catch((error) => {
        if (error.code !== 'DICTIONARY') throw error;
      });
    }
  }
}

const cellText = (cell) =>
  [cell]
    .flat()
    .map((value) => [value].flat().join('\\'))
    .join(']');

/** What was recorded and what readu says, each in the same form. */
export async function compare(db: Database, { sentence, suspect, indexDiffers, ordered, ...expected }) {
  const answer = await db.query(sentence).catch((error) => {
    if (error.code !== 'QUERY') throw error;
    return { error: true, message: error.message };
  });
  const seen = { ...answer, rows: answer.rows?.map((row) => row.map(cellText)) };
  if (ordered === false) [seen.ids, expected.ids] = [seen.ids?.toSorted(), expected.ids.toSorted()];
  const keys = Object.keys(expected.error || !answer.error ? expected : answer);
  return { expected, seen: Object.fromEntries(keys.map((key) => [key, seen[key]])) };
}
