import type { MaybePromise } from '../engine/engine.js';
import type { LockClient, LockOwner } from './client.js';
import { Flag, PORT_COUNT, SERIAL, Session, Standing, Table } from './layout.js';
import { Kind } from './operation.js';
import { outlastSlices, Retention, RetentionWatch } from './retention.js';
import { goesToWriter } from './slices.js';

/** One thread's retained hold, if it has one, and its look-out for those that others have abandoned. */
export class Retainer {
  private current: Retention | undefined;
  private readonly watch: RetentionWatch;
  /** The last look met a hold that may have been released, with a lock that others could then have had. */
  private isInDoubt = false;

  constructor(private readonly client: LockClient) {
    this.watch = new RetentionWatch(client.members.folder);
  }

  get hasIdleHold(): boolean {
    return this.current?.isIdle === true;
  }

  isIdle(owner: LockOwner, file: number, id: string): boolean {
    return this.current?.isIdle === true && this.current.isOf(owner, file, id);
  }

  /** A process that is alone has no journal to save. A port that was drawn at random has no place for a mark. */
  suits(owner: LockOwner, flags: number): boolean {
    const isTogether = this.client.replica.standing === Standing.together;
    return isTogether && (flags & Flag.exclusive) !== 0 && owner.port <= PORT_COUNT;
  }

  /** Under the latch, after a request with `Flag.retain` was granted. */
  begin(owner: LockOwner, file: number, id: string, flags: number): void {
    const { client } = this;
    const { nodes } = client.replica;
    const hold = client.holdOf(owner, file, id);
    if (hold === 0 || hold !== nodes.get(owner.node + Session.retained)) return;
    this.current = new Retention(client.members.folder, nodes, owner, file, id, flags);
  }

  /** In place of a release. Gives false if the journal must be told. */
  putDown(owner: LockOwner, file: number, id: string): boolean {
    return this.current?.isOf(owner, file, id) === true && this.current.setIdle(true);
  }

  /** In place of a request, likewise. */
  takeUp(owner: LockOwner, file: number, id: string, flags: number): boolean {
    const { client, current } = this;
    if (!current || !this.isIdle(owner, file, id) || !current.suffices(flags)) return false;
    return !client.signals.stopped && client.isConfirmed() && client.hasAllLocks(owner) && current.setIdle(false);
  }

  /** Gives the release of the idle hold, which is to be made under the latch. */
  giveUp(): () => void {
    const { client } = this;
    const { owner, number } = this.current as Retention;
    this.end();
    return () => client.isRegistered(owner) && client.submit(Kind.releaseRetained, owner.node, owner.serial, number);
  }

  /** The hold is an ordinary one from here on. */
  end(): void {
    this.current?.close();
    this.current = undefined;
  }

  /** Under the latch. Gives whether a retained hold must be looked at again. */
  releaseAbandoned(): boolean {
    const { client } = this;
    const { nodes } = client.replica;
    this.isInDoubt = false;
    if (!client.isMember || !nodes.get(Table.retaining)) return false;
    const { abandoned, recent } = this.watch.look(nodes);
    this.isInDoubt = abandoned.length > 0 || recent.some((session) => !goesToWriter(nodes, session));
    // Read first, since each operation brings in those of others.
    const releases = abandoned.map((node) => [node, nodes.get(node + SERIAL), nodes.get(node + Session.retentions)]);
    for (const [node, serial, number] of releases) client.submit(Kind.releaseRetained, node, serial, number);
    return recent.length > 0;
  }

  /** For an answer that came with the last look. If it may rest on a hold that was released, it is sought once more. */
  confirm<Answer>(answer: Answer, askAgain: () => MaybePromise<Answer>): MaybePromise<Answer> {
    return this.isInDoubt ? outlastSlices().then(askAgain) : answer;
  }
}
