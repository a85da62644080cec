import { Buffer } from 'node:buffer';
import { spawn } from 'node:child_process';
import { closeSync } from 'node:fs';
import { promisify } from 'node:util';
import { UsageError } from '../../spec/ports/errors.js';
import { isInstalled, outcomeOf } from '../system-tool.js';
import { findKoffi, type Koffi } from './libc.js';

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

/** `fusermount3` stays behind, and unmounts when `lifeline` closes, as it does when this process is killed. */
export async function mountThroughFusermount(
  koffi: Koffi,
  folder: string,
  options: readonly string[],
): Promise<{ fd: number; lifeline: number }> {
  const socketpair = koffi.load(null).func('int socketpair(int domain, int type, int protocol, void *pair)');
  const pair = Buffer.allocUnsafeSlow(8);
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) !== 0) throw new UsageError('cannot make a socket');
  const [lifeline, theirs] = [pair.readInt32LE(0), pair.readInt32LE(4)];
  const helper = spawn('fusermount3', ['-o', [...options, 'auto_unmount'].join(), '--', folder], {
    env: { ...process.env, _FUSE_COMMFD: '3' },
    stdio: ['ignore', 'ignore', 'pipe', theirs],
  });
  const outcome = outcomeOf(helper);
  closeSync(theirs);
  const fd = await receiveDescriptor(koffi, lifeline);
  if (fd === undefined) {
    closeSync(lifeline);
    throw new UsageError(`cannot mount ${folder}: ${(await outcome).complaint}`);
  }
  helper.stderr!.destroy();
  helper.unref();
  return { fd, lifeline };
}
