/* The superblock and the anchor, one sector each: see docs/internals/disk-format.md. */
import { crc32 } from 'node:zlib';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { FormatProblem } from '../volume-api.js';

export const FORMAT_VERSION = 1;
const MAGIC = 'BDIO-VOL';
/** A record holds an inode's number in 6 bytes. */
export const MAX_NEXT_INODE = 2 ** 48;
const CHECKSUM_OFFSET = SECTOR_SIZE - 4;

/** The device does not hold a volume that can be mounted. Nothing was written to it. */
export class VolumeFormatError extends UsageError {
  constructor(
    readonly reason: FormatProblem,
    message: string,
  ) {
    super(message);
  }
}

export function damaged(what: string): VolumeFormatError {
  return new VolumeFormatError('damaged', `the volume is damaged: ${what}`);
}

export interface Superblock {
  /** Seeds the other checksums, so that nothing left by an earlier volume passes for this one's. */
  readonly volumeId: number;
  readonly blockSize: number;
  readonly capacity: number;
  readonly halfBytes: number;
  /** False until formatting has ended. */
  readonly ready: boolean;
}

/** Writing it is what commits. */
export interface Anchor {
  readonly half: number;
  /** The snapshot and the log after it. */
  readonly usedBytes: number;
  readonly snapshotBytes: number;
  /** Of the used bytes. */
  readonly checksum: number;
  readonly nextInode: number;
}

function seal(sector: Buffer, seed: number): Buffer {
  sector.writeUInt32LE(crc32(sector.subarray(0, CHECKSUM_OFFSET), seed), CHECKSUM_OFFSET);
  return sector;
}

function isSealed(sector: Buffer, seed: number): boolean {
  return seal(Buffer.from(sector), seed).equals(sector);
}

export function encodeSuperblock(superblock: Superblock): Buffer {
  const sector = Buffer.alloc(SECTOR_SIZE);
  sector.write(MAGIC, 'latin1');
  sector.writeUInt32LE(FORMAT_VERSION, 8);
  sector.writeUInt32LE(superblock.volumeId, 12);
  sector.writeUInt32LE(superblock.blockSize, 16);
  sector.writeUInt32LE(superblock.ready ? 1 : 0, 20);
  sector.writeBigUInt64LE(BigInt(superblock.capacity), 24);
  sector.writeBigUInt64LE(BigInt(superblock.halfBytes), 32);
  return seal(sector, 0);
}

/** `undefined` if the sector is not ours. */
export function decodeSuperblock(sector: Buffer): Superblock | undefined {
  if (sector.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    const mended = Buffer.from(sector).fill(MAGIC, 0, MAGIC.length);
    if (isSealed(mended, 0)) throw damaged('the signature in its superblock is wrong');
    return undefined;
  }
  const version = sector.readUInt32LE(8);
  if (version > FORMAT_VERSION) {
    const message = `the volume has format version ${version}, which is newer than this program's ${FORMAT_VERSION}`;
    throw new VolumeFormatError('newer', message);
  }
  if (!isSealed(sector, 0)) throw damaged('the checksum of its superblock is wrong');
  return {
    volumeId: sector.readUInt32LE(12),
    blockSize: sector.readUInt32LE(16),
    ready: sector.readUInt32LE(20) === 1,
    capacity: Number(sector.readBigUInt64LE(24)),
    halfBytes: Number(sector.readBigUInt64LE(32)),
  };
}

export function encodeAnchor(anchor: Anchor, volumeId: number): Buffer {
  const sector = Buffer.alloc(SECTOR_SIZE);
  sector.writeUInt32LE(anchor.half, 0);
  sector.writeUInt32LE(anchor.checksum, 4);
  sector.writeBigUInt64LE(BigInt(anchor.usedBytes), 8);
  sector.writeBigUInt64LE(BigInt(anchor.snapshotBytes), 16);
  sector.writeBigUInt64LE(BigInt(anchor.nextInode), 24);
  return seal(sector, volumeId);
}

export function decodeAnchor(sector: Buffer, { volumeId, halfBytes }: Superblock): Anchor {
  if (!isSealed(sector, volumeId)) throw damaged('the checksum of its anchor is wrong');
  const anchor = {
    half: sector.readUInt32LE(0),
    checksum: sector.readUInt32LE(4),
    usedBytes: Number(sector.readBigUInt64LE(8)),
    snapshotBytes: Number(sector.readBigUInt64LE(16)),
    nextInode: Number(sector.readBigUInt64LE(24)),
  };
  if (anchor.half > 1 || anchor.usedBytes > halfBytes || anchor.usedBytes % SECTOR_SIZE !== 0) {
    throw damaged('its anchor points outside the metadata area');
  }
  if (anchor.snapshotBytes > anchor.usedBytes) throw damaged('its anchor gives an impossible length');
  if (anchor.nextInode > MAX_NEXT_INODE) throw damaged('its anchor gives an impossible inode number');
  return anchor;
}
