import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Inbox } from '../../../adapters/nbd/inbox.js';
import { scratch } from '../../support/cli.js';

export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
export const GREETING = Buffer.from('NBDMAGICIHAVEOPT\0\x03');

/** Serves each client with `talk`, on a Unix socket of its own. Returns the URI. */
export async function listen(talk) {
  const path = join(scratch(), 'socket');
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    Promise.resolve(talk(socket, new Inbox(socket))).catch(() => socket.destroy());
  });
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  await once(server.listen(path), 'listening');
  return `nbd+unix:///?socket=${path}`;
}

/** A server that knows no NBD_OPT_GO. `meddle` sees each request and its reply before that is sent. */
export function oldServer(flags, meddle, size = 2 ** 16) {
  const disk = Buffer.alloc(size, 'stale');
  return listen(async (socket, inbox) => {
    const skipOption = async () => inbox.take((await inbox.take(16)).readUInt32BE(12));
    socket.write(GREETING);
    await inbox.take(4);
    await skipOption();
    socket.write(hex('0003e889045565a9 00000007 80000001 00000000'));
    await skipOption();
    socket.write(Buffer.concat([hex(`${size.toString(16).padStart(16, '0')} 00`), Uint8Array.of(flags)]));
    for (;;) {
      const header = await inbox.take(28);
      const [fua, type] = [header.readUInt16BE(4), header.readUInt16BE(6)];
      const [position, length] = [Number(header.readBigUInt64BE(16)), header.readUInt32BE(24)];
      if (type === 2) return socket.end();
      if (type === 1) (await inbox.take(length)).copy(disk, position);
      if (type === 4) disk.fill('trimmed', position, position + length);
      const data = disk.subarray(position, type === 0 ? position + length : position);
      const reply = Buffer.concat([hex('67446698 00000000'), header.subarray(8, 16), data]);
      if (meddle({ type, fua, position, length, reply, disk }) !== 'silence') socket.write(reply);
    }
  });
}
