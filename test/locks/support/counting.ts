// Work for parties to `run` on the record COUNT, in a file of any type. It has a tally for each name.
import type { Party } from './host.js';

/** Adds 1 under READU, `times` times or until {@link stopCounting}. Gives how many times it did. */
export function count(party: Party, name: string, times = Number.POSITIVE_INFINITY): Promise<number> {
  const loop = async (own, name, times) => {
    const { file } = own;
    let done = 0;
    for (own.stop = false; done < times && !own.stop; done++) {
      const { record } = await file.readu('COUNT');
      const tallies = file.type === 'collection' ? { ...record } : JSON.parse(record.get(1) || '{}');
      tallies[name] = (tallies[name] ?? 0) + 1;
      await file.write('COUNT', file.type === 'collection' ? tallies : [JSON.stringify(tallies)]);
      // An endless loop leaves most of the machine to the rest of its test.
      if (times === Infinity && done % 16 === 0) await new Promise((resolve) => setTimeout(resolve, 2));
    }
    return done;
  };
  return party.run(loop, name, times);
}

export function stopCounting(party: Party): Promise<void> {
  return party.run((own) => {
    own.stop = true;
  });
}

export function tallies(party: Party): Promise<Record<string, number>> {
  return party.run(async ({ file }) => {
    const { record } = await file.read('COUNT');
    return file.type === 'collection' ? { ...record } : JSON.parse(record.get(1) || '{}');
  });
}
