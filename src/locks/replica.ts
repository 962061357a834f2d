import { ReaduError } from '../errors.js';
import type { GuardedMemory } from '../shared/guarded-memory.js';
import { loadImage, takeImage } from './image.js';
import { createJournal, Entry, JournalFile, newestJournal, TAIL_WORDS } from './journal-file.js';
import { Local, Member, SERIAL, Session, Standing, Table } from './layout.js';
import { type MemberId, memberName } from './members.js';
import type { Nodes } from './nodes.js';
import { Kind, Op, Operation } from './operation.js';
import { GONE, LockTable, type Outcome } from './table.js';

/** Who is told that a waiter waits no more. These run under the latch, and must not touch the table. */
export interface Wakers {
  thread(slot: number, waiterSerial: number): void;
  /** The table was replaced, or this process was put out of it: every waiter must look again. */
  allThreads(): void;
  member(name: string): void;
}

/** Each try but the last finds that others have filled a whole segment meanwhile. */
const MOST_TRIES = 200;

const keepsChangingError = (): ReaduError =>
  new ReaduError('IO_ERROR', 'the lock journal keeps changing as it is read');

/**
 * This process's copy of the lock table, as one thread sees it. A process that is alone changes it directly. Otherwise
 * an operation is appended to the journal and takes effect when it is read back, in the order that the kernel chose.
 * Every method is called under the table's latch.
 */
export class Replica {
  readonly table: LockTable;
  readonly nodes: Nodes;
  private file: JournalFile | undefined;
  private ownOutcome: Outcome | undefined;
  private readonly sealing = new Operation();

  constructor(
    private readonly memory: GuardedMemory,
    private readonly folder: string,
    private readonly wakers: Wakers,
  ) {
    this.table = new LockTable(memory);
    this.nodes = this.table.nodes;
  }

  get standing(): number {
    return this.memory.words[Local.standing];
  }

  /** Applies an operation of a member. It is `gone` if this process turns out not to be one. */
  submit(operation: Operation): Outcome {
    for (let tries = 0; this.standing === Standing.together; tries++) {
      if (tries === MOST_TRIES) throw keepsChangingError();
      const outcome = this.appendAndRead(operation);
      if (outcome) return outcome;
      this.verify();
    }
    if (this.standing === Standing.outside) return GONE;
    const outcome = this.table.apply(operation.words, 0);
    this.memory.commit();
    this.wake(false);
    return outcome;
  }

  /** Brings a member's table up to date. */
  refresh(): void {
    if (this.standing === Standing.together) this.readToEnd();
  }

  /** Gives up all that this process holds if its journal has been deleted, cut short or passed over by others. */
  verify(): void {
    const { words } = this.memory;
    const file = this.standing === Standing.together ? this.currentFile() : undefined;
    if (!file) return;
    // Looked at before reading on, since a segment that was sealed is replaced in the ordinary way.
    const newest = newestJournal(this.folder);
    if (newest === file.number && file.isInPlace(words[Local.offset])) return;
    this.readToEnd();
    if (this.standing !== Standing.together || this.file !== file) return;
    if (newest > file.number) this.becomeOutsider();
    else this.beginFromNothing(file.number + 1);
  }

  memberIds(): MemberId[] {
    return this.nodes.list(Table.members, Member.inTable).map((member) => this.idOf(member));
  }

  idOf(member: number): MemberId {
    return { high: this.nodes.get(member + Member.idHigh), low: this.nodes.get(member + Member.idLow) };
  }

  /** Gives undefined if the entry came after a seal, or a lone member has stopped the journal. */
  appendAndRead(operation: Operation): Outcome | undefined {
    const { memory } = this;
    const standing = this.standing;
    let file = this.currentFile();
    if (file?.isFull(memory.words[Local.offset], this.hasShrunk())) {
      file.append(this.sealing.set(Kind.seal, 0, 0), 0, 0);
      this.readToEnd();
      file = this.currentFile();
    }
    if (!file || this.standing !== standing) return undefined;
    this.ownOutcome = undefined;
    file.append(operation, memory.words[Local.memberIdLow], ++memory.words[Local.sequence]);
    try {
      this.readToEnd();
    } catch (error) {
      if (this.ownOutcome) return this.ownOutcome;
      // The entry may yet take effect with nobody here knowing, so this process must give up all that it holds.
      if (!memory.words[Local.sealed]) this.becomeOutsider();
      throw error;
    }
    return this.ownOutcome;
  }

  /** Applies every entry so far, through any number of segments, unless a lone member has stopped the journal. */
  readToEnd(): void {
    for (let file = this.currentFile(); file; file = this.currentFile()) {
      const { words } = this.memory;
      if (!file.read(words[Local.offset], words[Local.tail], this.applyEntry)) this.beginFromNothing(file.number + 1);
      else if (!this.memory.words[Local.sealed]) return;
    }
  }

  /** Makes this process an outsider under a new identity, which must load the table afresh. */
  becomeOutsider(id?: MemberId): void {
    const { memory } = this;
    memory.rollBack();
    memory.set(Local.standing, Standing.outside);
    memory.set(Local.member, 0);
    memory.set(Local.offset, 0);
    if (id) {
      memory.set(Local.memberIdHigh, id.high);
      memory.set(Local.memberIdLow, id.low);
    }
    memory.commit();
    this.wakers.allThreads();
  }

  /** Starts the segment after a lone member's: with its table, or with an empty one if it is dead or leaving. */
  restartJournal(keepTable: boolean): void {
    const { memory } = this;
    const number = memory.words[Local.segment] + 1;
    if (!keepTable) {
      this.becomeOutsider();
      this.nodes.reset();
      createJournal(this.folder, number, takeImage(this.nodes));
      return;
    }
    memory.set(Table.loneMember, 0);
    memory.set(Local.standing, Standing.together);
    memory.set(Local.offset, 0);
    // A throw undoes these, which is safe because the image then never reached the folder.
    createJournal(this.folder, number, takeImage(this.nodes));
    memory.commit();
  }

  close(): void {
    this.file?.close();
    this.file = undefined;
  }

  /** The segment to read and append to, moving on from a sealed one. Undefined while a member is alone. */
  private currentFile(): JournalFile | undefined {
    const { memory } = this;
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const number = memory.words[Local.segment];
      if (memory.words[Local.offset] === 0) this.loadNewest();
      else if (memory.words[Table.loneMember]) return undefined;
      else if (memory.words[Local.sealed]) this.moveOn(number + 1);
      else if (this.file?.number === number && this.file.stamp === memory.words[Local.marker]) return this.file;
      else if (this.open(number)?.stamp !== memory.words[Local.marker]) this.markUnloaded();
    }
    throw keepsChangingError();
  }

  private beginFromNothing(number: number): void {
    this.becomeOutsider();
    this.memory.words[Local.fromNothing] = 1;
    this.nodes.reset();
    createJournal(this.folder, number, takeImage(this.nodes));
  }

  /** Loading frees memory in its own way, so the process that made the image loads it like the others. */
  private moveOn(number: number): void {
    if (newestJournal(this.folder) < number) createJournal(this.folder, number, takeImage(this.nodes));
    this.markUnloaded();
  }

  /** Whether a newcomer would load far more than the table has now. */
  private hasShrunk(): boolean {
    return this.nodes.population * 4 < this.memory.words[Local.population];
  }

  private loadNewest(): void {
    const number = newestJournal(this.folder);
    const file = this.open(number);
    if (number > 0 && !file) return;
    const image = file?.image();
    if (!file || !image || !loadImage(this.nodes, image)) {
      this.beginFromNothing(number + 1);
      return;
    }
    this.noteOwnMembership();
    this.startAt(file);
    this.wakers.allThreads();
  }

  private open(number: number): JournalFile | undefined {
    this.close();
    this.file = JournalFile.openIfNewest(this.folder, number);
    return this.file;
  }

  private startAt(file: JournalFile): void {
    this.memory.set(Local.segment, file.number);
    this.memory.set(Local.offset, file.firstEntry);
    this.memory.set(Local.marker, file.stamp);
    this.memory.set(Local.tail, 0);
    this.memory.set(Local.population, this.nodes.population);
    this.memory.set(Local.sealed, 0);
    this.memory.commit();
  }

  private markUnloaded(): void {
    this.memory.set(Local.offset, 0);
    this.memory.commit();
  }

  private readonly applyEntry = (words: Int32Array, at: number, nextOffset: number): boolean => {
    const { memory } = this;
    const kind = words[at + Entry.op + Op.kind];
    memory.set(Local.offset, nextOffset);
    memory.set(Local.tail, words[at + words[at + Entry.length] - TAIL_WORDS]);
    if (kind === Kind.seal) {
      memory.set(Local.sealed, 1);
      memory.commit();
      return false;
    }
    const outcome = this.table.apply(words, at + Entry.op);
    const lostMembership = kind >= Kind.join && this.noteOwnMembership();
    memory.commit();
    const own = words[at + Entry.writer] === memory.words[Local.memberIdLow];
    if (own && words[at + Entry.sequence] === memory.words[Local.sequence]) this.ownOutcome = outcome;
    if (lostMembership) this.wakers.allThreads();
    this.wake(own);
    return !memory.words[Table.loneMember];
  };

  /** Only the keeper makes a process a member, once it is ready; any thread may find that it has ceased to be one. */
  private noteOwnMembership(): boolean {
    const { memory } = this;
    if (this.standing === Standing.outside) return false;
    const member = this.table.findMember(memory.words[Local.memberIdHigh], memory.words[Local.memberIdLow]);
    const standing = memory.words[Table.loneMember] === member ? Standing.alone : Standing.together;
    memory.set(Local.member, member);
    memory.set(Local.standing, member ? standing : Standing.outside);
    return member === 0;
  }

  /** Each process wakes its own threads. The one that wrote the entry also rings the other processes concerned. */
  private wake(ringMembers: boolean): void {
    const { nodes } = this;
    const { woken } = this.table.queues;
    let rung = 0;
    for (let index = 0; index < woken.length; index += 2) {
      const session = woken[index];
      if (!nodes.get(session + SERIAL)) continue;
      const member = nodes.get(session + Session.member);
      if (member === nodes.get(Local.member)) {
        this.wakers.thread(nodes.get(session + Session.slot), woken[index + 1]);
      } else if (ringMembers && member !== rung) {
        rung = member;
        this.wakers.member(memberName(this.idOf(member)));
      }
    }
  }
}
