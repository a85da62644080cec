import { ramdisk } from '../../adapters/devices/ramdisk.js';
import { BufferIter } from '../../reference/buffer-iter.js';
import { openVolume } from '../../reference/open-volume.js';
import { ROOT_INODE } from '../../reference/volume-api.js';

export const CREATE = { access: 'read-write', create: true } as const;
export const over = (bytes) => new BufferIter().over(typeof bytes === 'string' ? Buffer.from(bytes) : bytes);
export const pattern = (length, seed = 0) => Buffer.from(Array.from({ length }, (_, at) => ((at + seed) % 251) + 1));

export const freshVolume = (options = {}) => openVolume({ device: ramdisk(), capacity: 2 ** 22, ...options });

/** The code of what a call throws or rejects with, or `ok`. */
export async function outcome(call) {
  try {
    await call();
    return 'ok';
  } catch (error) {
    return error.code ?? error;
  }
}

export async function writeFile(volume, name, bytes, parent = ROOT_INODE) {
  const fd = await volume.openAt(parent, name, CREATE);
  await volume.write(fd, over(bytes), 0);
  return fd;
}

export async function readAll(volume, fd) {
  const bytes = Buffer.alloc((await volume.fstat(fd)).size);
  await volume.read(fd, over(bytes), 0);
  return bytes;
}

/** A durable BDIO device on an image, answering at once. `hooks` are told of each write and flush, and may throw. */
export function imageDevice(image, hooks = {}) {
  return {
    kind: 'device',
    name: 'image',
    create: () => ({
      bdRead: (iter, position, length) => iter.copyToUser(image, position, length),
      bdWrite(iter, position, length) {
        const bytes = Buffer.alloc(length);
        iter.copyFromUser(bytes, 0, length);
        hooks.write?.(bytes, position);
        return bytes.copy(image, position);
      },
      flush: () => hooks.flush?.(),
      close: () => hooks.close?.(),
    }),
  };
}

export const mountImage = (image, options = {}, hooks = {}) =>
  openVolume({ device: imageDevice(image, hooks), capacity: image.length, ...options });

/** An SSD whose requests each take a turn of the event loop. */
export function slowSsd(capacity) {
  let inFlight = 0;
  const ssd = { image: Buffer.alloc(capacity), mostInFlight: 0, writes: [], failWith: undefined };
  const request = async (effect) => {
    ssd.mostInFlight = Math.max(ssd.mostInFlight, ++inFlight);
    await new Promise(setImmediate);
    inFlight--;
    if (ssd.failWith) throw Object.assign(new Error(ssd.failWith), { code: ssd.failWith });
    effect();
  };
  return Object.assign(ssd, {
    readBlocks: (target, position) => request(() => ssd.image.copy(target, 0, position)),
    writeBlocks: (source, position) => request(() => (ssd.image.set(source, position), ssd.writes.push(source.length))),
    flush: () => request(() => {}),
  });
}
