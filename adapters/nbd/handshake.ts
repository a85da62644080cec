import type { Socket } from 'node:net';
import type { Inbox } from './inbox.js';
import {
  type ExportInfo,
  HANDSHAKE,
  INFO,
  MAGIC,
  MAX_MINIMUM_BLOCK_BYTES,
  MAX_PAYLOAD_BYTES,
  OPTION,
  OPTION_ERRORS,
  OPTION_REPLY,
} from './protocol.js';

const MAX_OPTION_REPLY_BYTES = 2 ** 16;
const EXPORT_NAME_PADDING = 124;
const DEFAULT_LIMITS = { minBlockBytes: 1, maxPayloadBytes: MAX_PAYLOAD_BYTES };

function bigEndian(value: number | bigint, byteCount: 2 | 4 | 8): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes.subarray(8 - byteCount);
}

function sendOption(socket: Socket, option: number, ...parts: Buffer[]): void {
  const data = Buffer.concat(parts);
  socket.write(Buffer.concat([bigEndian(MAGIC.option, 8), bigEndian(option, 4), bigEndian(data.length, 4), data]));
}

/** An export past 2^53 bytes is used as far as offsets are exact. */
function sizeAndFlags(bytes: Buffer): Pick<ExportInfo, 'size' | 'flags'> {
  return { size: Math.min(Number(bytes.readBigUInt64BE(0)), 2 ** 52), flags: bytes.readUInt16BE(8) };
}

function blockLimits(bytes: Buffer): typeof DEFAULT_LIMITS {
  const minimum = bytes.readUInt32BE(0);
  const maximum = bytes.readUInt32BE(8);
  if (!Number.isInteger(Math.log2(minimum)) || minimum > MAX_MINIMUM_BLOCK_BYTES || maximum < minimum) {
    throw new Error(`the server names block sizes from ${minimum} to ${maximum}, which the protocol does not allow`);
  }
  const payload = Math.min(maximum, MAX_PAYLOAD_BYTES);
  return { minBlockBytes: minimum, maxPayloadBytes: payload - (payload % minimum) };
}

/** Returns `undefined` if the server is too old to know NBD_OPT_GO. */
async function go(socket: Socket, inbox: Inbox, name: Buffer): Promise<ExportInfo | undefined> {
  sendOption(socket, OPTION.go, bigEndian(name.length, 4), name, bigEndian(1, 2), bigEndian(INFO.blockSize, 2));
  let described: ReturnType<typeof sizeAndFlags> | undefined;
  let limits = DEFAULT_LIMITS;
  for (;;) {
    const header = await inbox.take(20);
    const type = header.readUInt32BE(12);
    const length = header.readUInt32BE(16);
    if (header.readBigUInt64BE(0) !== MAGIC.optionReply || length > MAX_OPTION_REPLY_BYTES) {
      throw new Error('the server sent a malformed reply during negotiation');
    }
    const data = await inbox.take(length);
    if (type === OPTION_REPLY.unsupported) return undefined;
    if (type >= OPTION_REPLY.error) {
      const reason = OPTION_ERRORS[type - OPTION_REPLY.error] ?? `error ${type - OPTION_REPLY.error}`;
      sendOption(socket, OPTION.abort);
      throw new Error(`the server refused: ${reason}${length > 0 ? ` (${data.toString('utf8', 0, 300)})` : ''}`);
    }
    if (type === OPTION_REPLY.ack) {
      if (described === undefined) throw new Error("the server did not tell the export's size");
      return { ...described, ...limits };
    }
    if (type !== OPTION_REPLY.info) continue;
    if (length === 12 && data.readUInt16BE(0) === INFO.export) described = sizeAndFlags(data.subarray(2));
    if (length === 14 && data.readUInt16BE(0) === INFO.blockSize) limits = blockLimits(data.subarray(2));
  }
}

/** Fixed newstyle negotiation. Afterwards the connection carries requests and simple replies. */
export async function negotiate(socket: Socket, inbox: Inbox, exportName: string): Promise<ExportInfo> {
  if ((await inbox.take(8)).readBigUInt64BE() !== MAGIC.greeting) throw new Error('what answers is not an NBD server');
  const style = (await inbox.take(8)).readBigUInt64BE();
  if (style !== MAGIC.option) {
    const speaks = style === MAGIC.oldstyle ? 'oldstyle' : 'an unknown';
    throw new Error(`the server speaks ${speaks} negotiation, and newstyle is needed`);
  }
  const shared = (await inbox.take(2)).readUInt16BE() & (HANDSHAKE.fixedNewstyle | HANDSHAKE.noZeroes);
  socket.write(bigEndian(shared, 4));
  const name = Buffer.from(exportName);
  const info = shared & HANDSHAKE.fixedNewstyle ? await go(socket, inbox, name) : undefined;
  if (info !== undefined) return info;
  sendOption(socket, OPTION.exportName, name);
  const reply = await inbox.take(10 + (shared & HANDSHAKE.noZeroes ? 0 : EXPORT_NAME_PADDING));
  return { ...sizeAndFlags(reply), ...DEFAULT_LIMITS };
}
