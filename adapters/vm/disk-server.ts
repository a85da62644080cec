import type { Socket } from 'node:net';
import { Inbox } from '../nbd/inbox.js';
import {
  COMMAND,
  EXPORT_FLAG,
  HANDSHAKE,
  INFO,
  MAGIC,
  OPTION,
  OPTION_REPLY,
  REPLY_BYTES,
  REQUEST_BYTES,
} from '../nbd/protocol.js';
import { DISK_BYTES, type GuestDisk } from './disk.js';

// As much of an NBD server as QEMU needs. It offers no FUA, so that all durability comes through flushes.

const HAS_FLAGS = 1;
const EINVAL = 22;

function optionReply(option: number, type: number, data: Uint8Array = new Uint8Array()): Buffer {
  const header = Buffer.alloc(20);
  header.writeBigUInt64BE(MAGIC.optionReply);
  [option, type, data.length].forEach((field, index) => header.writeUInt32BE(field, 8 + 4 * index));
  return Buffer.concat([header, data]);
}

async function negotiate(socket: Socket, inbox: Inbox): Promise<void> {
  const greeting = Buffer.alloc(18);
  greeting.writeBigUInt64BE(MAGIC.greeting);
  greeting.writeBigUInt64BE(MAGIC.option, 8);
  greeting.writeUInt16BE(HANDSHAKE.fixedNewstyle, 16);
  socket.write(greeting);
  await inbox.take(4);
  for (;;) {
    const header = await inbox.take(16);
    const option = header.readUInt32BE(8);
    await inbox.take(header.readUInt32BE(12));
    if (option === OPTION.go) break;
    socket.write(optionReply(option, OPTION_REPLY.unsupported));
  }
  const info = Buffer.alloc(12);
  info.writeUInt16BE(INFO.export);
  info.writeBigUInt64BE(BigInt(DISK_BYTES), 2);
  info.writeUInt16BE(HAS_FLAGS | EXPORT_FLAG.flush, 10);
  socket.write(
    Buffer.concat([optionReply(OPTION.go, OPTION_REPLY.info, info), optionReply(OPTION.go, OPTION_REPLY.ack)]),
  );
}

async function transmit(socket: Socket, inbox: Inbox, disk: GuestDisk): Promise<void> {
  for (;;) {
    const request = await inbox.take(REQUEST_BYTES);
    const [command, length] = [request.readUInt16BE(6), request.readUInt32BE(24)];
    const position = Number(request.readBigUInt64BE(16));
    if (command === COMMAND.disconnect) return;
    const reply = Buffer.alloc(REPLY_BYTES + (command === COMMAND.read ? length : 0));
    reply.writeUInt32BE(MAGIC.simpleReply);
    request.copy(reply, 8, 8, 16);
    if (command === COMMAND.read) disk.read(reply.subarray(REPLY_BYTES), position);
    else if (command === COMMAND.write) disk.write(await inbox.take(length), position);
    else if (command === COMMAND.flush) disk.flush();
    else reply.writeUInt32BE(EINVAL, 4);
    socket.write(reply);
  }
}

/** Serves one connection, until it is closed. */
export function serveDisk(socket: Socket, disk: GuestDisk): void {
  const inbox = new Inbox(socket);
  negotiate(socket, inbox)
    .then(() => transmit(socket, inbox, disk))
    .catch(() => socket.destroy());
}
