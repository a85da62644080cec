import type { DevicePort } from '../../spec/ports/device.js';
import { UsageError } from '../../spec/ports/errors.js';
import { deviceOn } from '../devices/medium.js';
import { NbdConnection } from './connection.js';
import { nbdMedium, openWritable, usableSize } from './nbd-medium.js';
import { parseNbdUri } from './uri.js';

export interface NbdOptions {
  /** How long the server may stay silent while a request waits, in milliseconds. Default 30,000. */
  readonly timeout?: number;
}

const DEFAULT_TIMEOUT_MS = 30_000;

/**
 * An NBD export as a device for the engine. It uses the export's first `capacity` bytes as it finds them, over one
 * connection. Once that is lost every call fails with EIO: a server that comes back may have lost writes.
 *
 * @param uri `nbd://HOST[:PORT][/EXPORT]` or `nbd+unix:///[EXPORT]?socket=PATH`
 */
export function nbdDevice(uri: string, { timeout = DEFAULT_TIMEOUT_MS }: NbdOptions = {}): DevicePort {
  parseNbdUri(uri);
  return {
    kind: 'device',
    name: uri,
    async create({ capacity }) {
      const connection = await openWritable(uri, timeout);
      if (capacity > usableSize(connection)) {
        await connection.close();
        throw new UsageError(`the NBD export ${uri} holds ${usableSize(connection)} bytes, not ${capacity}`);
      }
      // Without a flush command, only FUA can make a write durable.
      const medium = nbdMedium(connection, () => !connection.has('flush'));
      return { ...deviceOn(medium, capacity), close: () => connection.close() };
    },
  };
}

/** The largest capacity that `nbdDevice(uri)` can have. It asks over a connection of its own. */
export async function nbdCapacity(uri: string, { timeout = DEFAULT_TIMEOUT_MS }: NbdOptions = {}): Promise<number> {
  const connection = await NbdConnection.open(uri, timeout);
  await connection.close();
  return usableSize(connection);
}
