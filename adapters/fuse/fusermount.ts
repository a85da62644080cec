import { Buffer } from 'node:buffer';
import { spawn } from 'node:child_process';
import { closeSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { promisify } from 'node:util';
import { UsageError } from '../../spec/ports/errors.js';
import { isInstalled, outcomeOf } from '../system-tool.js';
import { findKoffi, type Koffi } from '../libc.js';

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_CLOEXEC = 0o2000000;
const MSG_CMSG_CLOEXEC = 0x40000000;

/** koffi, if it and `fusermount3` are both there. */
export function findFusermount(): Koffi | undefined {
  return isInstalled('fusermount3') ? findKoffi() : undefined;
}

/** Node cannot receive a device's descriptor over a socket, so libc does. `undefined`: the sender hung up. */
async function receiveDescriptor(koffi: Koffi, socket: number): Promise<number | undefined> {
  const recvmsg = koffi.load(null).func('long recvmsg(int socket, void *message, int flags)');
  // One block, so that passing the message keeps all that it points to alive: msghdr, iovec, cmsghdr, one byte.
  const [vector, control, byte] = [56, 72, 96];
  const message = Buffer.allocUnsafeSlow(104).fill(0);
  const point = (from: number, to: number, length: number) => {
    message.writeBigUInt64LE(koffi.address(message) + BigInt(to), from);
    message.writeUInt32LE(length, from + 8);
  };
  point(16, vector, 1);
  point(32, control, byte - control);
  point(vector, byte, 1);
  const received = await promisify<number>((done) => recvmsg.async(socket, message, MSG_CMSG_CLOEXEC, done))();
  return received > 0 && message.readUInt32LE(control) > 0 ? message.readInt32LE(control + 16) : undefined;
}

/**
 * Leaves a shell behind that removes the mount, if it is dead, once the returned stream closes, as it does when this
 * process is killed. `auto_unmount` would not do: fusermount3 3.14 looks at the mount as root, whom a user's mount
 * turns away, and so takes it to be alive.
 */
function watch(folder: string): Writable {
  const script = 'read -r _; stat -f -- "$0" || fusermount3 -uz -- "$0"';
  const watcher = spawn('/bin/sh', ['-c', script, folder], {
    cwd: '/',
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watcher.on('error', () => undefined).unref();
  return watcher.stdin;
}

export async function mountThroughFusermount(
  koffi: Koffi,
  folder: string,
  options: readonly string[],
): Promise<{ fd: number; lifeline: Writable }> {
  const socketpair = koffi.load(null).func('int socketpair(int domain, int type, int protocol, void *pair)');
  const pair = Buffer.allocUnsafeSlow(8);
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) !== 0) throw new UsageError('cannot make a socket');
  const [ours, theirs] = [pair.readInt32LE(0), pair.readInt32LE(4)];
  const lifeline = watch(folder);
  // The helper holds the lifeline too, so that a kill while it mounts is not noticed before the mount is there.
  const helper = spawn('fusermount3', ['-o', options.join(), '--', folder], {
    env: { ...process.env, _FUSE_COMMFD: '3' },
    stdio: ['ignore', 'ignore', 'pipe', theirs, lifeline],
  });
  const outcome = outcomeOf(helper);
  closeSync(theirs);
  const fd = await receiveDescriptor(koffi, ours);
  closeSync(ours);
  const { complaint } = await outcome;
  if (fd !== undefined) return { fd, lifeline };
  lifeline.destroy();
  throw new UsageError(`cannot mount ${folder}: ${complaint}`);
}
