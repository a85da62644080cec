// The worker that holds the volume and serves it. It may block, so signals and mounting stay with the main thread.
import { once } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';
import { FuseServer } from '../../../adapters/fuse/server.js';
import { openVolume, VolumeFormatError } from '../../../reference/open-volume.js';
import type { Volume } from '../../../reference/volume-api.js';
import { messageOf } from '../../../spec/ports/errors.js';
import type { FromServer, ServerData, ToServer } from './messages.js';
import { openDevice } from './open-device.js';

const SYNC_EVERY_MS = 5000;
const PROGRESS_EVERY_MS = 100;

const port = parentPort!;
const { choice, stopFlag } = workerData as ServerData;
const tell = (message: FromServer) => port.postMessage(message);
const warn = (message: string) => tell({ kind: 'warning', message });

async function open(): Promise<Volume> {
  let toldAt = -Infinity;
  const { device, capacity } = await openDevice(choice, (doneBytes, totalBytes) => {
    if (doneBytes < totalBytes && performance.now() < toldAt + PROGRESS_EVERY_MS) return;
    toldAt = performance.now();
    tell({ kind: 'progress', doneBytes, totalBytes });
  });
  const root = { uid: process.getuid!(), gid: process.getgid!() };
  try {
    const volume = await openVolume({ device, capacity, mode: choice.mode, cacheBytes: choice.cache, root });
    tell({ kind: 'opened', mode: volume.mode, capacity });
    return volume;
  } catch (error) {
    throw error instanceof VolumeFormatError ? new Error(`cannot use ${device.name}: ${error.message}`) : error;
  }
}

/** Bounds what a kill can lose of data that nobody synced. Returns how to stop it. */
function syncRegularly(server: FuseServer): () => void {
  let running: Promise<void> | undefined;
  let lastComplaint = '';
  let ended = false;
  const sync = async () => {
    try {
      await server.sync();
    } catch (error) {
      if (!ended && messageOf(error) !== lastComplaint) warn(`cannot sync: ${(lastComplaint = messageOf(error))}`);
    }
  };
  const timer = setInterval(() => (running ??= sync().finally(() => (running = undefined))), SYNC_EVERY_MS);
  return () => {
    ended = true;
    clearInterval(timer);
  };
}

async function serve(volume: Volume): Promise<void> {
  const [order] = (await once(port, 'message')) as [ToServer];
  if (order.kind === 'stop') return;
  const keepsData = (choice.device ?? 'ramdisk') !== 'ramdisk';
  const server = new FuseServer(order.fd, order.folder, volume, {
    warn,
    ready: () => tell({ kind: 'ready' }),
    // A ramdisk has nothing to save, and its server is blocked in a read, where no message reaches it.
    shouldStop: () => !keepsData && Atomics.load(stopFlag, 0) !== 0,
  });
  if (!keepsData) return server.run();
  port.once('message', () => void server.stop()).unref();
  await server.run().finally(syncRegularly(server));
  if (server.loss !== undefined) throw new Error(server.loss);
}

try {
  const volume = await open();
  await serve(volume).finally(async () => {
    try {
      await volume.unmount();
    } catch (error) {
      throw new Error(`the last flush failed, so changes that were not synced may be lost: ${messageOf(error)}`);
    }
  });
  tell({ kind: 'ended' });
} catch (error) {
  tell({ kind: 'ended', error: messageOf(error) });
}
