// READU_SEED tries other cases, and READU_FUZZ_RUNS more of them.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AccountFolder, type Place } from '../../build/accounts/account-folder.js';
import { sourceAt } from '../../build/accounts/formats/recognise.js';
import { Refusal } from '../../build/accounts/refusals.js';
import { mutation, runs } from '../storage/support/properties.js';
import { dynamicFile, staticFile } from './builders.js';
import { account, assorted, fixtureParts, writeTree } from './support.js';

const RUNS = Number(process.env.READU_FUZZ_RUNS ?? 120);

/** Each is the OS files in the folder F. A static file is the one named S. */
const SAMPLES: Record<string, Record<string, Buffer>> = {
  'OpenQM dynamic': fixtureParts('CHURN'),
  'UniVerse static, 32-bit': { S: staticFile(assorted(), { modulo: 3, separation: 1 }) },
  'UniVerse static, 64-bit': { S: staticFile(assorted(), { modulo: 2, word: 8 }) },
  'UniVerse dynamic, 32-bit': dynamicFile(assorted(), { modulo: 2 }),
  'UniVerse dynamic, 64-bit': dynamicFile(assorted(), { modulo: 2, word: 8 }),
};

/** Most bytes are data, so this aims at the links and lengths that start a block, with values that look like links. */
const relinking = fc
  .tuple(fc.nat(), fc.nat(11), fc.nat(40), fc.constantFrom(1, 4, 512, 1024))
  .map(([block, word, value, scale]) => (original: Buffer) => {
    const bytes = Buffer.from(original);
    bytes.writeUInt32LE(value * scale, (block % (bytes.length / 512)) * 512 + word * 4);
    return bytes;
  });

test.each(Object.keys(SAMPLES))('%s: damage gives a refusal, or no more bytes than the file has', (format) => {
  const { '.Type30': _marker, ...parts } = SAMPLES[format];
  const folder = account({ F: parts });
  const files = new AccountFolder(folder);
  const place = files.locate(parts.S ? 'F/S' : 'F') as Place;
  const read = (): string[] =>
    [...sourceAt(files, place, 'openqm').read()]
      .flat()
      .map(({ id, bytes }) => id + Buffer.from(bytes).toString('latin1'));
  const whole = read();
  let refusals = 0;

  const damage = fc.oneof(mutation, relinking);
  const property = fc.property(fc.constantFrom(...Object.keys(parts)), damage, (name, edit) => {
    const edited = { ...parts, [name]: edit(parts[name]) };
    writeTree(folder, { F: edited });
    let records: string[];
    try {
      records = read();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      expect(['CORRUPT', 'UNSUPPORTED']).toContain(error.code);
      refusals++;
      return;
    }
    expect(records.join('').length).toBeLessThan(Buffer.concat(Object.values(edited)).length);
    // Changed data cannot be noticed, since these formats have no checksums. A lost end always can.
    if (edited[name].equals(parts[name].subarray(0, edited[name].length))) expect(records).toEqual(whole);
  });
  fc.assert(property, runs(RUNS));
  expect(refusals).toBeGreaterThan(RUNS / 5);
});
