import { Buffer } from 'node:buffer';
import { constants } from 'node:os';
import type { OpenFlags } from '../../spec/ports/files.js';
import type { HostAnswer, Piece } from '../../spec/ports/hosted.js';

// What the verifier and the agent say to each other. agent/wire.h is the other half.

// prettier-ignore
const OPS = [
  'open', 'close', 'closeAll', 'read', 'write', 'mapRead', 'mapWrite', 'size', 'bytesUsed', 'lseek', 'ftruncate',
  'fallocate', 'fsync', 'fdatasync', 'dropCache', 'copy', 'clone', 'unlink', 'rename', 'link', 'truncate', 'mkdir',
  'syncFolder', 'shell', 'discardBlocks', 'put', 'get', 'mount', 'unmount', 'driverDiscard', 'driverTrim',
  'answerAtOnce', 'rmdir', 'list', 'removeTree',
] as const;
const OP_NUMBERS = new Map(OPS.map((op, number) => [op, number]));

export const AT_POSITION = 1;
export const AS_VECTOR = 2;
export const TO_DRIVER = 4;
export const OPEN_DEVICE = 256;
export const WHENCE = { set: 0, current: 1, end: 2, data: 3, hole: 4 };
export const FALLOCATE = { keepSize: 1, punchHole: 2, collapseRange: 8, zeroRange: 16, insertRange: 32 };

export function openBits({ access, create, exclusive, truncate, append, sync, direct }: OpenFlags): number {
  const bits = [access !== 'write', access !== 'read', create, exclusive, truncate, append, sync, direct];
  return bits.reduce((sum, isSet, place) => (isSet ? sum + 2 ** place : sum), 0);
}

export interface Request {
  readonly op: (typeof OPS)[number];
  readonly client?: number | undefined;
  readonly slot?: number;
  readonly toSlot?: number;
  readonly flags?: number;
  readonly payload?: number | undefined;
  readonly position?: number | undefined;
  readonly length?: number;
  readonly toPosition?: number;
  readonly validBytes?: number | undefined;
  readonly segments?: readonly number[];
  /** Paths, or a shell command. */
  readonly texts?: readonly string[];
  /** What `put` writes. They follow the texts. */
  readonly bytes?: Uint8Array;
}

export interface Reply {
  /** Or minus an errno. */
  readonly result: number;
  readonly start: number;
  readonly end: number;
  /** The first byte past the count that a read changed, or -1. */
  readonly changedAt: number;
  /** What `get` or `list` returned, or the pieces of a read. */
  readonly data: Buffer | undefined;
}

const REQUEST_BYTES = 56;
const REPLY_BYTES = 24;

const textOf = ({ texts }: Request): string => (texts === undefined ? '' : `${texts.join('\0')}\0`);

function sizeOf(request: Request): number {
  const bytes =
    REQUEST_BYTES +
    4 * (request.segments?.length ?? 0) +
    (request.texts === undefined ? 0 : Buffer.byteLength(textOf(request))) +
    (request.bytes?.length ?? 0);
  return Math.ceil(bytes / 8) * 8;
}

export function encodeBatch(requests: readonly Request[]): Buffer {
  const sizes = requests.map(sizeOf);
  const batch = Buffer.alloc(sizes.reduce((sum, size) => sum + size, 4));
  const view = new DataView(batch.buffer, batch.byteOffset, batch.length);
  const setLong = (at: number, value: number) => {
    view.setUint32(at, value >>> 0, true);
    view.setInt32(at + 4, Math.floor(value / 2 ** 32), true);
  };
  view.setUint32(0, batch.length - 4, true);
  let at = 4;
  requests.forEach((request, index) => {
    const { segments = [] } = request;
    view.setUint8(at, OP_NUMBERS.get(request.op)!);
    view.setUint8(at + 1, request.client === undefined ? 0 : request.client + 1);
    view.setUint16(at + 2, request.slot ?? 0, true);
    view.setUint16(at + 4, request.toSlot ?? 0, true);
    view.setUint16(at + 6, segments.length, true);
    view.setUint32(at + 8, request.flags ?? 0, true);
    view.setInt32(at + 12, request.payload ?? 0, true);
    setLong(at + 16, request.position ?? 0);
    setLong(at + 24, request.length ?? request.bytes?.length ?? 0);
    setLong(at + 32, request.toPosition ?? 0);
    setLong(at + 40, request.validBytes ?? -1);
    view.setUint32(at + 52, sizes[index]!, true);
    segments.forEach((length, place) => view.setUint32(at + REQUEST_BYTES + 4 * place, length, true));
    if (request.texts) {
      const textStart = at + REQUEST_BYTES + 4 * segments.length;
      const textBytes = batch.write(textOf(request), textStart);
      view.setUint32(at + 48, textBytes, true);
      if (request.bytes) batch.set(request.bytes, textStart + textBytes);
    }
    at += sizes[index]!;
  });
  return batch;
}

/** With its data. Only its start need be there. */
export const lengthOfReply = (bytes: Buffer, at: number): number =>
  REPLY_BYTES + (bytes.length - at < REPLY_BYTES ? 0 : bytes.readUInt32LE(at + 16));

export function decodeReply(bytes: Buffer, at: number, length: number): Reply {
  return {
    result: bytes.readUInt32LE(at) + bytes.readInt32LE(at + 4) * 2 ** 32,
    start: bytes.readUInt32LE(at + 8),
    end: bytes.readUInt32LE(at + 12),
    changedAt: bytes.readInt32LE(at + 20),
    data: length === REPLY_BYTES ? undefined : bytes.subarray(at + REPLY_BYTES, at + length),
  };
}

// Where two names share a number, the later one in the alphabet is Linux's own: EOPNOTSUPP.
const ERRNO_NAMES = new Map(
  Object.entries(constants.errno)
    .filter(([name]) => name !== 'EWOULDBLOCK')
    .map(([name, number]) => [number, name]),
);

export const errnoName = ({ result }: Reply): string | undefined =>
  result < 0 ? (ERRNO_NAMES.get(-result) ?? `E${-result}`) : undefined;

/** What `list` found, but for `.` and `..`. */
export const namesIn = ({ data }: Reply): string[] =>
  (data?.toString('latin1').split('\0') ?? []).filter((name) => !['', '.', '..'].includes(name));

const PIECE = { bytes: 8, ofZeros: -1, spelledOut: -2 };

export function answerOf(reply: Reply): HostAnswer {
  const { result: value, changedAt, data } = reply;
  const pieces: Piece[] = [];
  for (let at = 0; data !== undefined && at < data.length;) {
    const source = data.readInt32LE(at);
    const length = data.readUInt32LE(at + 4);
    at += PIECE.bytes;
    if (source === PIECE.spelledOut) pieces.push({ source: data.subarray(at, (at += length)), length });
    else pieces.push({ source: source === PIECE.ofZeros ? undefined : source, length });
  }
  return { error: errnoName(reply), value, pieces, changedAt };
}
