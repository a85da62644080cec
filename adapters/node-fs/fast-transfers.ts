import { BufferIter } from '../../reference/buffer-iter.js';
import type { FsContext } from './context.js';
import { systemError } from './errors.js';
import { abandon } from './steps.js';

type Transfer = (fd: number, buffer: Uint8Array, offset: number, length: number, position: number | null) => number;

/** Whether a call has the usual five arguments, and all are plainly valid. They may be anything at run time. */
function isPlain(fd: number, buffer: Uint8Array, offset: number, length: number, position: number | null): boolean {
  return (
    typeof fd === 'number' &&
    typeof offset === 'number' &&
    typeof length === 'number' &&
    (fd & 0x7fffffff) === fd &&
    (offset & 0x7fffffff) === offset &&
    (length & 0x7fffffff) === length &&
    length > 0 &&
    buffer instanceof Uint8Array &&
    offset + length <= buffer.length &&
    (position === null || (Number.isSafeInteger(position) && position >= 0))
  );
}

/**
 * `readSync` and `writeSync` with a short cut for their usual form, which allocates nothing. Every other form, and
 * every wrong argument, goes to the general function. The two share no closure, so that each is compiled for its own call.
 */
export function fastTransfers(
  fs: FsContext,
  generalRead: (...args: unknown[]) => unknown,
  generalWrite: (...args: unknown[]) => unknown,
): { readSync: Transfer; writeSync: Transfer } {
  const { volume } = fs;
  let iter = new BufferIter();

  function leftRunning(name: string, pending: PromiseLike<number>): Error {
    iter = new BufferIter();
    return abandon(name, pending);
  }

  return {
    readSync(fd, buffer, offset, length, position) {
      if (!isPlain(fd, buffer, offset, length, position) || !volume.synchronous) {
        // How many arguments there are decides what the third one means.
        return generalRead(...[fd, buffer, offset, length, position].slice(0, arguments.length)) as number;
      }
      let count;
      try {
        count = volume.read(fd, iter.over(buffer, offset, length), position);
      } catch (error) {
        throw systemError(error, 'read');
      }
      if (typeof count !== 'number') throw leftRunning('readSync', count);
      return count;
    },

    writeSync(fd, buffer, offset, length, position) {
      if (!isPlain(fd, buffer, offset, length, position) || !volume.synchronous) {
        return generalWrite(fd, buffer, offset, length, position) as number;
      }
      let count;
      try {
        count = volume.write(fd, iter.over(buffer, offset, length), position);
      } catch (error) {
        throw systemError(error, 'write');
      }
      if (typeof count !== 'number') throw leftRunning('writeSync', count);
      fs.notifyWritten(fd);
      return count;
    },
  };
}
