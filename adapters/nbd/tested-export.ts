import type { DevicePort } from '../../spec/ports/device.js';
import { messageOf, PortViolation, TargetUnavailable } from '../../spec/ports/errors.js';
import type { HostedEnv } from '../../spec/ports/hosted.js';
import { deviceOn } from '../devices/medium.js';
import { TestedStorage } from '../devices/start-as-found.js';
import type { TestedDevice } from '../devices/start-blank.js';
import { ConnectionLost } from './connection.js';
import { nbdMedium, openWritable, usableSize } from './nbd-medium.js';

const MAX_LENGTH = 4 * 2 ** 20;

/** A quarter of the updates, chosen by their range so that a replay sends the same flags. */
const carriesFua = (position: number, length: number): boolean => (Math.floor(position / 512) + (length % 7)) % 4 === 0;

function translate(error: unknown): unknown {
  if (!(error instanceof ConnectionLost)) return error;
  return error.brokeProtocol ? new PortViolation('PORT-RESULT', error.reason) : new TargetUnavailable(error.reason);
}

/** An export for the verifier to overwrite. All runs share one connection: qemu-nbd exits when its first one ends. */
export async function openTestedExport(uri: string, timeoutMs: number): Promise<TestedDevice> {
  // The verifier's own limit must come first, so that a hang is named as one.
  const patienceMs = 2 * timeoutMs;
  let connection = await openWritable(uri, timeoutMs, patienceMs);
  let gone: TargetUnavailable | undefined;
  const size = usableSize(connection);
  const storage = new TestedStorage();

  /** After a hang or a malformed reply, nothing on the old connection can be trusted. */
  const reconnect = async (withinMs: number) => {
    await connection.close();
    connection = await openWritable(uri, withinMs, patienceMs).catch((error: unknown) => {
      throw (gone = new TargetUnavailable(`the server has stopped answering: ${messageOf(error)}`));
    });
  };

  const port: DevicePort = {
    kind: 'device',
    name: uri,
    maxCapacity: size,
    maxLength: MAX_LENGTH,
    boundaries: [connection.info.minBlockBytes, connection.info.maxPayloadBytes].filter(
      (bytes) => bytes > 1 && bytes < MAX_LENGTH,
    ),
    async create(env: HostedEnv) {
      const { callTimeout = timeoutMs, progressed } = env;
      if (gone) throw gone;
      if (connection.lost ? connection.lost.brokeProtocol : !connection.idle) await reconnect(0.8 * callTimeout);
      if (connection.lost) throw translate(connection.lost);
      connection.onProgress = progressed;
      const medium = nbdMedium(connection, carriesFua);
      const clear = medium.zero ?? ((position, length) => medium.write(new Uint8Array(length), position));
      return storage.start(env, (end) => deviceOn(medium, end), { size, clear, translate });
    },
  };
  const methods = Object.keys(deviceOn(nbdMedium(connection), size));
  return { port, methods, close: () => connection.close() };
}
