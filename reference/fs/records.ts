/* The records of a snapshot and of the log after it: see docs/internals/disk-format.md. */
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { ByteString } from '../volume-api.js';
import type { Extent } from './extents.js';
import type { InodeFields } from './inode.js';

const TAG = { padding: 0, inode: 1, link: 2, unlink: 3, unwritten: 4, written: 5, hole: 6, forget: 7 } as const;
const NUMBER_BYTES = 6;

export const EXTENT_RECORD_BYTES = 25;
export const inodeRecordBytes = (target: ByteString): number => 57 + target.length;
export const linkRecordBytes = (name: ByteString): number => 15 + name.length;

export interface RecordSink {
  inode(fields: InodeFields): void;
  link(parent: number, name: ByteString, inode: number): void;
  unlink(parent: number, name: ByteString): void;
  extent(inode: number, extent: Extent): void;
  hole(inode: number, fileBlock: number, blockCount: number): void;
  forget(inode: number): void;
}

export class RecordWriter implements RecordSink {
  length = 0;
  private bytes = Buffer.alloc(SECTOR_SIZE);

  inode(fields: InodeFields): void {
    this.begin(TAG.inode, inodeRecordBytes(fields.target), fields.inode, fields.size);
    this.unsigned(fields.mode, 2);
    this.unsigned(fields.uid, 4);
    this.unsigned(fields.gid, 4);
    for (const time of [fields.atimeMs, fields.mtimeMs, fields.ctimeMs, fields.birthtimeMs]) {
      this.length = this.bytes.writeDoubleLE(time, this.length);
    }
    this.text(fields.target);
  }

  link(parent: number, name: ByteString, inode: number): void {
    this.begin(TAG.link, linkRecordBytes(name), parent, inode);
    this.text(name);
  }

  unlink(parent: number, name: ByteString): void {
    this.begin(TAG.unlink, linkRecordBytes(name), parent);
    this.text(name);
  }

  extent(inode: number, { fileBlock, blockCount, deviceBlock, written }: Extent): void {
    this.begin(written ? TAG.written : TAG.unwritten, EXTENT_RECORD_BYTES, inode, fileBlock, blockCount, deviceBlock);
  }

  hole(inode: number, fileBlock: number, blockCount: number): void {
    this.begin(TAG.hole, EXTENT_RECORD_BYTES, inode, fileBlock, blockCount);
  }

  forget(inode: number): void {
    this.begin(TAG.forget, 1 + NUMBER_BYTES, inode);
  }

  /** The records so far, padded with zeros. */
  sectors(): Uint8Array {
    return this.bytes.subarray(0, Math.ceil(this.length / SECTOR_SIZE) * SECTOR_SIZE);
  }

  private begin(tag: number, mostBytes: number, ...numbers: number[]): void {
    while (this.length + mostBytes > this.bytes.length) this.bytes = Buffer.concat([this.bytes], this.bytes.length * 2);
    this.unsigned(tag, 1);
    for (const number of numbers) this.unsigned(number, NUMBER_BYTES);
  }

  private unsigned(value: number, byteCount: number): void {
    this.length = this.bytes.writeUIntLE(value, this.length, byteCount);
  }

  private text(text: ByteString): void {
    this.unsigned(text.length, 2);
    this.length += this.bytes.write(text, this.length, 'latin1');
  }
}

/** A record that cannot be read, or that contradicts those before it. */
export class BadRecord extends Error {}

export class RecordReader {
  /** Where the latest record began. */
  recordOffset = 0;
  private offset = 0;

  constructor(private readonly bytes: Buffer) {}

  readAll(sink: RecordSink): void {
    while (this.offset < this.bytes.length) {
      this.recordOffset = this.offset;
      this.readOne(this.bytes[this.offset++]!, sink);
    }
  }

  private readOne(tag: number, sink: RecordSink): void {
    switch (tag) {
      case TAG.padding:
        return;
      case TAG.inode:
        return sink.inode({
          inode: this.number(),
          size: this.number(),
          mode: this.number(2),
          uid: this.number(4),
          gid: this.number(4),
          atimeMs: this.time(),
          mtimeMs: this.time(),
          ctimeMs: this.time(),
          birthtimeMs: this.time(),
          target: this.text(),
        });
      case TAG.link: {
        const [parent, inode] = [this.number(), this.number()];
        return sink.link(parent, this.text(), inode);
      }
      case TAG.unlink:
        return sink.unlink(this.number(), this.text());
      case TAG.unwritten:
      case TAG.written:
        return sink.extent(this.number(), {
          fileBlock: this.number(),
          blockCount: this.number(),
          deviceBlock: this.number(),
          written: tag === TAG.written,
        });
      case TAG.hole:
        return sink.hole(this.number(), this.number(), this.number());
      case TAG.forget:
        return sink.forget(this.number());
      default:
        throw new BadRecord(`its type, ${tag}, is unknown`);
    }
  }

  private pass(byteCount: number): number {
    if (this.offset + byteCount > this.bytes.length) throw new BadRecord('it is cut short');
    return (this.offset += byteCount) - byteCount;
  }

  private number(byteCount = NUMBER_BYTES): number {
    return this.bytes.readUIntLE(this.pass(byteCount), byteCount);
  }

  private time(): number {
    return this.bytes.readDoubleLE(this.pass(8));
  }

  private text(): ByteString {
    return this.bytes.toString('latin1', this.pass(this.number(2)), this.offset);
  }
}
