// OpenQM's dynamic files. The README beside this folder has the layout.
import { MAX_BYTES } from '../../records/elements.js';
import { OPENQM_GROUPS_MAGIC, OPENQM_OVERFLOW_MAGIC, signatureOf } from '../../records/signatures.js';
import type { Place } from '../account-folder.js';
import { bigEndian, overLargest, unseen } from '../refusals.js';
import { type Block, LinkedBlocks } from './blocks.js';
import { Part } from './part.js';
import type { Source, SourceRecord } from './source.js';

const enum Header {
  magic = 0,
  groupSize = 2,
  modulus = 6,
  version = 44,
  length = 45,
}

const enum InBlock {
  next = 0,
  used = 4,
  type = 6,
  records = 8,
}

/** After the same three fields. */
const enum InLargeBlock {
  wholeLength = 8,
  data = 12,
}

const enum InRecord {
  size = 0,
  flags = 2,
  idLength = 3,
  /** Or the first block of a large record. */
  dataLength = 4,
  id = 8,
}

const enum BlockType {
  records = 0,
  large = 1,
}

const KNOWN_VERSION = 2;
const LARGE_FLAG = 1;
const GROUP_UNIT = 1024;
/** A block counts its bytes in 16 bits. */
const LARGEST_GROUP = 63 * GROUP_UNIT;

export function openqmFile(groupsAt: Place, overflowAt: Place): Source {
  return {
    format: 'OpenQM dynamic',
    *read() {
      using groups = new Part(groupsAt);
      using overflow = new Part(overflowAt);
      const { groupSize, modulus } = readHeaders(groups, overflow);
      const links = new LinkedBlocks(overflow, groupSize, groupSize);
      for (let offset = groupSize; offset <= modulus * groupSize; offset += groupSize) {
        let block: Block | undefined = { part: groups, offset, bytes: groups.read(offset, groupSize) };
        for (; block; block = follow(links, block, block.bytes.readUInt32LE(InBlock.next))) {
          yield* recordsOf(block, links);
        }
      }
      groups.requireUnchanged();
      overflow.requireUnchanged();
    },
  };
}

function readHeaders(groups: Part, overflow: Part): { groupSize: number; modulus: number } {
  const header = groups.read(0, Header.length);
  if (signatureOf(header)?.isBigEndian) throw bigEndian('OpenQM');
  if (header.readUInt16LE(Header.magic) !== OPENQM_GROUPS_MAGIC) throw groups.fault(0, "the header is not OpenQM's");
  if (header[Header.version] !== KNOWN_VERSION) throw unseen(`an OpenQM file of version ${header[Header.version]}`);
  const groupSize = header.readUInt32LE(Header.groupSize);
  if (groupSize === 0 || groupSize % GROUP_UNIT !== 0 || groupSize > LARGEST_GROUP) {
    throw groups.fault(Header.groupSize, `the group size is ${groupSize}`);
  }
  const modulus = header.readUInt32LE(Header.modulus);
  if (modulus === 0) throw groups.fault(Header.modulus, 'the modulus is 0');
  groups.requireSize((modulus + 1) * groupSize);
  const other = overflow.read(0, Header.length);
  if (
    other.readUInt16LE(Header.magic) !== OPENQM_OVERFLOW_MAGIC ||
    other.readUInt32LE(Header.groupSize) !== groupSize
  ) {
    throw overflow.fault(0, "the header is not that of this file's overflow");
  }
  return { groupSize, modulus };
}

function follow(links: LinkedBlocks, from: Block, number: number): Block | undefined {
  return number === 0 ? undefined : links.follow(from, number * from.bytes.length);
}

function* recordsOf(block: Block, links: LinkedBlocks): Generator<SourceRecord[]> {
  const { part, offset, bytes } = block;
  const used = bytes.readUInt16LE(InBlock.used);
  if (bytes[InBlock.type] !== BlockType.records) throw part.fault(offset, 'a group has a block of another type');
  if (used < InBlock.records || used > bytes.length) throw part.fault(offset, `a block claims to use ${used} bytes`);
  const records: SourceRecord[] = [];
  for (let at: number = InBlock.records; at < used; ) {
    if (at + InRecord.id > used) throw part.fault(offset + at, 'a record starts at the end of its block');
    const end = at + bytes.readUInt16LE(at + InRecord.size);
    const flags = bytes[at + InRecord.flags];
    const data = at + InRecord.id + bytes[at + InRecord.idLength];
    const lengthOrBlock = bytes.readUInt32LE(at + InRecord.dataLength);
    if (flags > LARGE_FLAG) throw unseen(`an OpenQM file that has a record with the flags ${flags}`);
    const dataEnd = flags === LARGE_FLAG ? data : data + lengthOrBlock;
    if (dataEnd > end || end > used) throw part.fault(offset + at, "a record's lengths do not fit its place");
    const id = bytes.toString('latin1', at + InRecord.id, data);
    if (flags === LARGE_FLAG) yield [{ id, bytes: readLarge(links, block, lengthOrBlock) }];
    else records.push({ id, bytes: bytes.subarray(data, dataEnd) });
    at = end;
  }
  yield records;
}

function readLarge(links: LinkedBlocks, from: Block, first: number): Buffer {
  let block = follow(links, from, first);
  if (!block) throw from.part.fault(from.offset, 'a large record has no blocks');
  const { part, offset } = block;
  const length = block.bytes.readUInt32LE(InLargeBlock.wholeLength);
  if (length > part.size) throw part.fault(offset, `a large record claims ${length} bytes`);
  if (length > MAX_BYTES) throw overLargest();
  const record = Buffer.allocUnsafe(length);
  for (let done = 0; block; ) {
    const bytes: Buffer = block.bytes;
    if (bytes[InBlock.type] !== BlockType.large) {
      throw part.fault(block.offset, 'a large record has a block of another type');
    }
    done += bytes.copy(record, done, InLargeBlock.data);
    block = follow(links, block, bytes.readUInt32LE(InBlock.next));
    if ((done === length) !== (block === undefined)) {
      throw part.fault(offset, `a large record's blocks do not match its length of ${length} bytes`);
    }
  }
  return record;
}
