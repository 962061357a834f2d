// UniVerse's static and dynamic hashed files, of 32 and 64 bits.
import type { Place } from '../account-folder.js';
import { damaged, unseen } from '../refusals.js';
import { Part } from './part.js';
import type { Source } from './source.js';
import { Groups } from './universe-groups.js';
import { type Layout, readLayout } from './universe-header.js';

/** Only a dynamic file has an `overflowAt`. */
export function universeFile(groupsAt: Place, overflowAt?: Place): Source {
  using probe = new Part(groupsAt);
  return {
    format: `UniVerse ${overflowAt ? 'dynamic' : 'static'}, ${8 * readLayout(probe).word}-bit`,
    *read() {
      using primary = new Part(groupsAt);
      using overflow = overflowAt && new Part(overflowAt);
      const layout = readLayout(primary);
      if (layout.isDynamic && !overflow) throw damaged('it is the DATA.30 of a dynamic file, without its folder');
      if (!layout.isDynamic && overflow) throw primary.fault(0, 'the header is that of a static file');
      const groups = new Groups(layout, primary, overflow ?? primary);
      for (let group = 0; group < layout.modulo; group++) yield* groups.records(group);
      if (layout.isDynamic && layout.word === 4) yield* confirmModulo(layout, groups, primary.size);
      primary.requireUnchanged();
      overflow?.requireUnchanged();
    },
  };
}

/** Where a 32-bit file keeps its current modulo is inferred from 64-bit ones. If that is wrong, groups would be lost. */
function* confirmModulo({ modulo, headerSize, groupSize }: Layout, groups: Groups, size: number): Generator<never[]> {
  for (let group = modulo; headerSize + (group + 1) * groupSize <= size; group++) {
    if (groups.isInUse(group)) {
      throw unseen(
        `a 32-bit dynamic UniVerse file with records beyond its ${modulo} groups`,
        'RESIZE it to 64BIT or to a static type',
      );
    }
    yield [];
  }
}
