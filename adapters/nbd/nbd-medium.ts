import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { errnoOf, UsageError } from '../../spec/ports/errors.js';
import { allEnded, byteAddressable, type Medium } from '../devices/medium.js';
import { NbdConnection } from './connection.js';
import { type Command, COMMAND_FLAG_FUA } from './protocol.js';

/** Lengths have 32 bits. */
const MAX_UNPAID_BYTES = 2 ** 30;

/** The bytes of an export that whole sectors and whole blocks can reach. */
export function usableSize({ info }: NbdConnection): number {
  return info.size - (info.size % Math.max(SECTOR_SIZE, info.minBlockBytes));
}

export async function openWritable(uri: string, timeoutMs: number, silenceMs?: number): Promise<NbdConnection> {
  const connection = await NbdConnection.open(uri, timeoutMs, silenceMs);
  if (!connection.has('readOnly') && usableSize(connection) > 0) return connection;
  await connection.close();
  const problem = connection.has('readOnly') ? 'is read-only' : `holds only ${connection.info.size} bytes`;
  throw new UsageError(`the NBD export ${uri} ${problem}`);
}

/** An export, within the server's block-size limits. `forces` picks the updates that carry FUA, if it has that. */
export function nbdMedium(connection: NbdConnection, forces?: (position: number, length: number) => boolean): Medium {
  const { minBlockBytes, maxPayloadBytes } = connection.info;
  const request = (command: Command, position: number, length: number, limit: number, bytes?: Uint8Array) => {
    const flags = command !== 'read' && connection.has('fua') && forces?.(position, length) ? COMMAND_FLAG_FUA : 0;
    if (length <= limit) return connection.send({ command, position, length, flags, bytes });
    return allEnded(
      Array.from({ length: Math.ceil(length / limit) }, (_, index) => {
        const start = index * limit;
        const end = Math.min(start + limit, length);
        const part = bytes?.subarray(start, end);
        return connection.send({ command, position: position + start, length: end - start, flags, bytes: part });
      }),
    );
  };
  /** It may be longer than the largest payload, but a server may then refuse it, and is asked again in pieces. */
  const unpaid = (command: Command, position: number, length: number) =>
    request(command, position, length, MAX_UNPAID_BYTES).catch((error: unknown) => {
      if (length <= maxPayloadBytes || !['EOVERFLOW', 'EINVAL'].includes(errnoOf(error) ?? '')) throw error;
      return request(command, position, length, maxPayloadBytes);
    });
  const ifOffered = (command: 'writeZeroes' | 'trim') =>
    connection.has(command) ? (position: number, length: number) => unpaid(command, position, length) : undefined;
  const blocks: Medium = {
    read: (target, position) => request('read', position, target.length, maxPayloadBytes, target),
    write: (source, position) => request('write', position, source.length, maxPayloadBytes, source),
    zero: ifOffered('writeZeroes'),
    trim: ifOffered('trim'),
    flush: connection.has('flush') ? () => connection.send({ command: 'flush', position: 0, length: 0 }) : undefined,
  };
  return byteAddressable(blocks, minBlockBytes);
}
