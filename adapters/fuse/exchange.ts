import { Buffer } from 'node:buffer';
import { BufferIter } from '../../reference/buffer-iter.js';
import type { Attributes, ByteString, DirectoryEntry } from '../../reference/volume-api.js';
import {
  FOPEN_DIRECT_IO,
  MAX_TRANSFER_BYTES,
  REPLY_HEADER_BYTES,
  REQUEST_HEADER_BYTES,
  SET_GROUP_ID,
  SET_USER_ID,
} from './protocol.js';

const BUFFER_BYTES = MAX_TRANSFER_BYTES + 4096;
const ENTRY_BYTES = 128;
const PREFERRED_IO_BYTES = 4096;
/** Every change passes through the kernel, so what it remembers of names and attributes stays true. */
const VALID_SECONDS = 3600;

/** The exception: a write may clear these bits, and the kernel does not ask again. */
const validSeconds = ({ mode }: Attributes): number => (mode & (SET_USER_ID | SET_GROUP_ID) ? 0 : VALID_SECONDS);

/**
 * The memory of one request and its reply, reused for the next. Offsets count from the end of the header. Each
 * method that builds a reply returns its length.
 */
export class Exchange {
  readonly request = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  readonly reply = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  private readonly in = new DataView(this.request.buffer);
  private readonly out = new DataView(this.reply.buffer);
  private readonly iter = new BufferIter();

  get opcode(): number {
    return this.in.getUint32(4, true);
  }

  get inode(): number {
    return this.u64(16 - REQUEST_HEADER_BYTES);
  }

  get caller(): { uid: number; gid: number } {
    return { uid: this.in.getUint32(24, true), gid: this.in.getUint32(28, true) };
  }

  /** 0 if the caller lives outside our process namespace. */
  get pid(): number {
    return this.in.getUint32(32, true);
  }

  u32(offset: number): number {
    return this.in.getUint32(REQUEST_HEADER_BYTES + offset, true);
  }

  u64(offset: number): number {
    return this.u32(offset) + this.u32(offset + 4) * 2 ** 32;
  }

  timeMs(secondsOffset: number, nanosecondsOffset: number): number {
    const seconds = Number(this.in.getBigInt64(REQUEST_HEADER_BYTES + secondsOffset, true));
    return seconds * 1000 + this.u32(nanosecondsOffset) / 1e6;
  }

  /** Up to the next NUL. */
  name(offset: number): ByteString {
    const start = REQUEST_HEADER_BYTES + offset;
    return this.request.toString('latin1', start, this.request.indexOf(0, start));
  }

  requestBytes(offset: number, length: number): BufferIter {
    return this.iter.over(this.request, REQUEST_HEADER_BYTES + offset, length);
  }

  requestView(offset: number, length: number): Uint8Array {
    return this.request.subarray(REQUEST_HEADER_BYTES + offset, REQUEST_HEADER_BYTES + offset + length);
  }

  replyBytes(length: number): BufferIter {
    return this.iter.over(this.reply, REPLY_HEADER_BYTES, length);
  }

  /** Fills in the reply's header, and returns the length of it all. */
  seal(errno: number, length: number): number {
    this.out.setUint32(0, REPLY_HEADER_BYTES + length, true);
    this.out.setInt32(4, -errno, true);
    this.out.setUint32(8, this.in.getUint32(8, true), true);
    this.out.setUint32(12, this.in.getUint32(12, true), true);
    return REPLY_HEADER_BYTES + length;
  }

  /** Starts a reply of this length, all zeros. */
  blank(length: number): number {
    this.reply.fill(0, REPLY_HEADER_BYTES, REPLY_HEADER_BYTES + length);
    return length;
  }

  put32(offset: number, value: number): void {
    this.out.setUint32(REPLY_HEADER_BYTES + offset, value, true);
  }

  /** Also right for a negative value, since `put32` wraps. */
  put64(offset: number, value: number): void {
    this.put32(offset, value);
    this.put32(offset + 4, Math.floor(value / 2 ** 32));
  }

  text(text: ByteString): number {
    return this.reply.write(text, REPLY_HEADER_BYTES, 'latin1');
  }

  /** A count or an offset. */
  number(value: number): number {
    this.put64(0, value);
    return 8;
  }

  attributes(attributes: Attributes): number {
    const length = this.blank(104);
    this.put64(0, validSeconds(attributes));
    this.putAttributes(16, attributes);
    return length;
  }

  /** Without attributes, it lets the kernel remember that the name is missing. */
  entry(attributes?: Attributes, nameSeconds = VALID_SECONDS): number {
    this.blank(ENTRY_BYTES);
    this.put64(16, nameSeconds);
    if (attributes !== undefined) {
      this.put64(0, attributes.inode);
      this.put64(24, validSeconds(attributes));
      this.putAttributes(40, attributes);
    }
    return ENTRY_BYTES;
  }

  /** `offset` is the length of an entry that comes first. */
  opened(handle: number, flags = FOPEN_DIRECT_IO, offset = 0): number {
    this.put64(offset, handle);
    this.put64(offset + 8, flags);
    return offset + 16;
  }

  /** Answers a `readdir` request with as many entries as fit. An entry's offset is its index. */
  listing(entries: readonly DirectoryEntry[]): number {
    const room = this.u32(16);
    let length = 0;
    for (let index = this.u64(8); index < entries.length; index++) {
      const { name, inode, type } = entries[index]!;
      const end = length + 24 + Math.ceil(name.length / 8) * 8;
      if (end > room) break;
      this.put64(end - 8, 0);
      this.put64(length, inode);
      this.put64(length + 8, index + 1);
      this.put32(length + 16, name.length);
      this.put32(length + 20, type >> 12);
      this.reply.write(name, REPLY_HEADER_BYTES + length + 24, 'latin1');
      length = end;
    }
    return length;
  }

  private putAttributes(offset: number, attributes: Attributes): void {
    const { inode, size, blocks, atimeMs, mtimeMs, ctimeMs, mode, nlink, uid, gid } = attributes;
    [inode, size, blocks].forEach((value, index) => this.put64(offset + 8 * index, value));
    [atimeMs, mtimeMs, ctimeMs].forEach((timeMs, index) => {
      // Milliseconds in a double are exact to a microsecond, and no further.
      const seconds = Math.floor(timeMs / 1000);
      const microseconds = Math.max(0, Math.min(999_999, Math.round((timeMs - seconds * 1000) * 1000)));
      this.put64(offset + 24 + 8 * index, seconds);
      this.put32(offset + 48 + 4 * index, microseconds * 1000);
    });
    [mode, nlink, uid, gid, 0, PREFERRED_IO_BYTES].forEach((value, index) =>
      this.put32(offset + 60 + 4 * index, value),
    );
  }
}
