// What each record must hold. Every write names the version that it read, and no two have the same bytes, so the
// versions of a record must form one chain, and every read must be at its end.

class Version {
  /** Its place in the chain, or -1. */
  index = -1;
  /** Several only for a deletion, since a missing record does not say who deleted it. */
  writes = [];
  deletion = undefined;
  /** A power cut has taken it. */
  hasVanished = false;
  /** Nobody can tell whether a power cut took it. */
  isInDoubt = false;

  constructor(record, parent, text) {
    this.record = record;
    this.parent = parent;
    this.text = text;
  }

  toString() {
    return this.text === undefined
      ? `no record${this.parent ? ` (deleted after ${this.parent})` : ''}`
      : this.text.split('.')[0];
  }
}

export class RecordHistory {
  byText = new Map();
  chain = [];
  /** No power cut may take the record back beyond this place in the chain. */
  durable = 0;
  /** From a power cut until the next read: `prefix`, or `anything` where nothing is promised. */
  afterCut = undefined;

  constructor(file, id, fail) {
    this.file = file;
    this.id = id;
    this.fail = (check, message) => fail(check, `${this}: ${message}`);
    this.append(new Version(this, undefined, undefined));
  }

  get head() {
    return this.chain.at(-1);
  }

  toString() {
    return `${this.file} ${this.id}`;
  }

  /** With no `text`, a deletion. */
  propose(write, parent, text) {
    const version = (text === undefined && parent.deletion) || new Version(this, parent, text);
    if (text === undefined) parent.deletion = version;
    else this.byText.set(text, version);
    version.writes.push(write);
    return version;
  }

  /** The oldest place in the chain that a read which begins now may give. */
  beginRead() {
    return this.afterCut ? this.durable : this.chain.length - 1;
  }

  /** Gives the version that was read. With `mayBeStale`, the reader has no claim to the latest. */
  saw(text, since, mayBeStale) {
    if (this.afterCut === 'anything') return this.startAnew(text);
    const oldest = mayBeStale && !this.afterCut ? 0 : since;
    const version = text === undefined ? this.missingSince(oldest) : this.byText.get(text);
    if (!version && text !== undefined) return this.fail('lost write', `nobody wrote ${JSON.stringify(text)}`);
    if (!version || (version.index >= 0 && version.index < oldest)) {
      return this.fail('lost write', `read ${version ?? 'no record'}, although ${this.chain[since]} had replaced it`);
    }
    if (version.index < 0) this.land(version);
    else if (this.afterCut) this.goBackTo(version);
    this.afterCut = undefined;
    // An earlier deletion would explain it, but only the one under way can be built on.
    return (text === undefined && this.openDeletion()) || version;
  }

  /** It was read or acknowledged, and so is in the database. */
  land(version) {
    if (version.index >= 0) return;
    if (version.hasVanished) return this.fail('lost write', `${version} came back after a power cut had taken it`);
    if (version.writes.every((write) => write.isRefused))
      return this.fail('refused write', `${version} was refused, and landed`);
    if (version.writes.every((write) => write.isRefused || write.isBarred)) {
      return this.fail('late write', `${version} landed after db.unlock had resolved`);
    }
    if (version.parent === this.head.deletion) this.land(version.parent);
    if (version.parent !== this.head) {
      return this.fail('lost write', `${version} was made from ${version.parent}, and overwrote ${this.head}`);
    }
    this.append(version);
  }

  refuse(version) {
    if (version.index >= 0 && version.writes.every((write) => write.isRefused)) {
      this.fail('refused write', `${version} was refused, but had been read`);
    }
  }

  makeDurable(version) {
    this.durable = Math.max(this.durable, version.index);
  }

  append(version) {
    version.index = this.chain.push(version) - 1;
  }

  openDeletion() {
    const { deletion } = this.head;
    return deletion?.writes.some((write) => !write.isRefused) ? deletion : undefined;
  }

  missingSince(since) {
    const candidates = this.chain.slice(since).filter((version) => version.text === undefined);
    const next = this.openDeletion();
    if (this.afterCut && candidates.length + Number(next !== undefined) > 1) {
      for (const version of [...this.chain.slice(candidates[0].index + 1), next ?? []].flat()) version.isInDoubt = true;
    }
    return candidates.at(-1) ?? next;
  }

  goBackTo(version) {
    for (const lost of this.chain.splice(version.index + 1)) {
      lost.index = -1;
      lost.hasVanished = true;
    }
    version.deletion = undefined;
  }

  startAnew(text) {
    for (const version of this.byText.values()) {
      version.isInDoubt = true;
      if (version.deletion) version.deletion.isInDoubt = true;
    }
    const version = new Version(this, undefined, text);
    if (text !== undefined) this.byText.set(text, version);
    this.append(version);
    this.afterCut = undefined;
    return version;
  }
}

/** Once every record has been read for the last time. */
export function checkWhole(writes, fail) {
  const known = (write) => write.versions.filter((version) => !version.isInDoubt && version.writes.length === 1);
  for (const write of writes) {
    const [kept, missing] = [true, false].map((isKept) => known(write).find(({ index }) => index >= 0 === isKept));
    if (kept && missing) fail('atomicity', `of ${write.name}, ${kept.record} is there and ${missing.record} is not`);
  }
  // A power cut leaves the hashed files as they were at one moment.
  const hashed = (write) => known(write).find(({ record }) => record.file === 'HASHED');
  for (const lost of writes.filter((write) => write.acknowledgedAt && hashed(write)?.hasVanished)) {
    const later = writes.find(
      (write) => write.boot === lost.boot && write.began > lost.acknowledgedAt && hashed(write)?.index >= 0,
    );
    if (later) fail('atomicity', `a power cut took ${lost.name} and left the later ${later.name}`);
  }
}
