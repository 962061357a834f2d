// Which locks depend on a session's waits, as their watchers have it, and the notices that tell other sessions.
import type { Backend } from '../backend.js';
import type { Claim } from './claim.js';
import type { Hold } from './holdings.js';
import { apartKey, shareTieKey, tieKey } from './keys.js';

type Claims = readonly Claim<unknown>[];

/** `backends` are those of the handle's sessions, any of which may hold a lock that is stuck behind these waits. */
export function tieNotices(own: Backend, backends: ReadonlySet<Backend>, claims: Claims): bigint[] {
  const notices: bigint[] = [];
  const shared = new Set(claims.filter(({ watcher }) => !watcher?.isApart).map(({ want }) => want?.number));
  for (const { want, watcher } of claims) {
    if (!want || !watcher) continue;
    if (!shared.has(want.number)) notices.push(apartKey(want.number));
    for (const [lock, port] of watcher.stuck) {
      const holder = port === own.port ? own : [...backends].find((backend) => backend.port === port);
      const hold = holder?.holdings.find(lock);
      if (!hold) continue;
      notices.push(tieKey(hold.number, want.number));
      // A request for the file lock meets the holder's share of the file, not its record lock.
      notices.push(holder === own ? tieKey(hold.file, want.number) : shareTieKey(hold.file, port, want.number));
    }
  }
  return notices;
}

/** How many of the session's locks cannot end while these claims wait. */
export function countStuck({ holdings, port }: Backend, claims: Claims): number {
  const holdsUpSession = claims.some(({ watcher }) => !watcher?.isApart);
  const tied = new Set<Hold>();
  for (const { watcher } of claims) {
    for (const [lock, holder] of watcher?.stuck ?? []) {
      const hold = holder === port && holdings.find(lock);
      if (hold && (!holdsUpSession || holdings.isTransient(hold))) tied.add(hold);
    }
  }
  return tied.size + (holdsUpSession ? holdings.lasting : 0);
}
