import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { FairLock } from '../../reference/production-env.js';
import { SECTOR_SIZE, type UserIter } from '../../spec/ports/common.js';
import type { Device, DevicePort } from '../../spec/ports/device.js';
import { ErrnoError, errnoOf, messageOf, TargetUnavailable, UsageError } from '../../spec/ports/errors.js';
import type { HostedEnv, ShapedIter } from '../../spec/ports/hosted.js';
import { alignedBytes } from '../aligned-memory.js';
import type { Erasers } from '../syscalls/block-erasers.js';
import { lengthOf } from './file-ssd.js';
import { TestedStorage } from './start-as-found.js';
import type { TestedDevice } from './start-blank.js';

const MAX_LENGTH = 2 * 2 ** 20;
const PAGE_BYTES = 4096;

/** The caller's own segments, so that the kernel's copies meet the verifier's guards. */
function firstBytes(iter: UserIter, length: number): Uint8Array[] {
  let left = length;
  return (iter as ShapedIter).segments.map((segment) => {
    const part = segment.subarray(0, left);
    left -= part.length;
    return part;
  });
}

function whole(moved: number, length: number): void {
  if (moved !== length) throw new ErrnoError('EIO', `only ${moved} of ${length} bytes were moved`);
}

/** The byte interface is buffered I/O, and the block interface is O_DIRECT. Calls end at `limit`. */
function mixedCalls(
  buffered: FileHandle,
  direct: FileHandle | undefined,
  limit: number,
  alignment: number,
  bounces: Uint8Array[],
  { zero, trim }: Erasers,
): Device {
  // Linux keeps the page cache coherent with a direct write only if nothing overlaps that write in time.
  const coherence = new FairLock();
  const holding = async <T>(kind: 'shared' | 'exclusive', call: () => Promise<T>): Promise<T> => {
    const release = await coherence[kind]();
    return call().finally(release);
  };
  const bytes = async (
    iter: UserIter,
    position: number,
    length: number,
    move: (parts: Uint8Array[]) => Promise<number>,
  ) => {
    const inside = Math.min(length, limit - position);
    return inside > 0 ? holding('shared', () => move(firstBytes(iter, inside))) : 0;
  };
  const blocks = async (
    position: number,
    length: number,
    move: (file: FileHandle, bounce: Uint8Array) => Promise<void>,
  ) => {
    const spare = bounces.pop();
    const bounce = spare !== undefined && spare.length >= length ? spare : alignedBytes(Math.max(length, MAX_LENGTH));
    await move(direct ?? buffered, bounce.subarray(0, length)).catch((error: unknown) => {
      // O_DIRECT refuses parts of a logical block.
      if (errnoOf(error) !== 'EINVAL' || (position % alignment === 0 && length % alignment === 0)) throw error;
      return move(buffered, bounce.subarray(0, length));
    });
    bounces.push(bounce);
  };
  /** Returns the parts at either end that are no whole blocks. */
  const erase = async (call: NonNullable<Erasers['zero']>, position: number, length: number) => {
    const end = position + length;
    const first = Math.min(end, Math.ceil(position / alignment) * alignment);
    const last = Math.max(first, end - (end % alignment));
    if (last > first) await holding('exclusive', () => call(first, last - first));
    return [
      [position, first - position],
      [last, end - last],
    ] as const;
  };
  return {
    discard:
      zero &&
      (async (position, length) => {
        for (const [start, count] of await erase(zero, position, length)) {
          const zeros = () => buffered.write(new Uint8Array(count), 0, count, start);
          if (count > 0) whole((await holding('shared', zeros)).bytesWritten, count);
        }
      }),
    trim: trim && ((position, length) => erase(trim, position, length).then(() => {})),
    bdRead: (iter, position, length) =>
      bytes(iter, position, length, async (parts) => (await buffered.readv(parts, position)).bytesRead),
    bdWrite: (iter, position, length) =>
      bytes(iter, position, length, async (parts) => (await buffered.writev(parts, position)).bytesWritten),
    readBlocks: (target, position) =>
      blocks(position, target.length, async (file, bounce) => {
        const { bytesRead } = await holding('shared', () => file.read(bounce, 0, bounce.length, position));
        whole(bytesRead, bounce.length);
        target.set(bounce);
      }),
    writeBlocks: (source, position) =>
      blocks(position, source.length, async (file, bounce) => {
        bounce.set(source);
        const { bytesWritten } = await holding('exclusive', () => file.write(bounce, 0, bounce.length, position));
        whole(bytesWritten, bounce.length);
      }),
    flush: () => buffered.datasync(),
  };
}

/** A block device or an image for the verifier to overwrite. The caller has made sure that nothing else uses it. */
export async function openTestedBlockDevice(
  path: string,
  findErasers?: (blockBytes: number) => Promise<Erasers>,
): Promise<TestedDevice> {
  const buffered = await open(path, constants.O_RDWR).catch((error: unknown) => {
    throw new UsageError(`cannot open ${path}: ${messageOf(error)}`);
  });
  const stats = await buffered.stat();
  const isImage = stats.isFile();
  // No logical block is larger than the preferred size of I/O.
  const alignment = Math.max(PAGE_BYTES, stats.blksize);
  const length = await lengthOf(buffered);
  const size = length - (length % SECTOR_SIZE);
  if (size === 0) {
    await buffered.close();
    throw new UsageError(`${path} holds ${length} bytes, and a device needs at least ${SECTOR_SIZE}`);
  }
  const direct = await open(path, constants.O_RDWR | constants.O_DIRECT).catch(() => undefined);
  const bounces: Uint8Array[] = [];
  const erasers = (size >= alignment && (await findErasers?.(alignment))) || {};
  const translate = (error: unknown) =>
    isImage && ['ENOSPC', 'EDQUOT'].includes(errnoOf(error) ?? '')
      ? new TargetUnavailable(`the file system that holds ${path} is full`)
      : error;

  const clear = async (position: number, byteCount: number) => {
    const { bytesWritten } = await buffered.write(new Uint8Array(byteCount), 0, byteCount, position);
    if (bytesWritten < byteCount) throw new ErrnoError('ENOSPC', 'a write of zeros was cut short');
  };

  // A real device is left to cut requests at its own end. An image would grow.
  const deviceUpTo = (end: number) =>
    mixedCalls(buffered, direct, end === size && !isImage ? Infinity : end, alignment, bounces, erasers);
  const storage = new TestedStorage();

  const port: DevicePort = {
    kind: 'device',
    name: path,
    maxCapacity: size,
    maxLength: MAX_LENGTH,
    create: (env: HostedEnv) => storage.start(env, deviceUpTo, { size, clear, translate }),
  };
  return {
    port,
    methods: [
      'bdRead',
      'bdWrite',
      'readBlocks',
      'writeBlocks',
      'flush',
      ...(erasers.zero ? ['discard'] : []),
      ...(erasers.trim ? ['trim'] : []),
    ],
    warnings: direct ? [] : [`${path} refuses O_DIRECT, so every call is buffered`],
    async close() {
      await Promise.all([buffered.close(), direct?.close()]);
    },
  };
}
