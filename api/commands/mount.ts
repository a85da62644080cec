import { Worker } from 'node:worker_threads';
import { connect, isOurMount, prepareFolder, requireFuse, unmount } from '../../adapters/fuse/mount-point.js';
import { runTool } from '../../adapters/system-tool.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { type Mode, MODES } from '../../spec/ports/stack.js';
import type { FromServer, ServerData, ToServer, VolumeChoice } from './mount/messages.js';

export { progressLine } from '../../report/progress.js';
export { sizeText } from '../../spec/ports/sizes.js';
export { MODES };

export interface MountOptions extends VolumeChoice {
  readonly allowOther?: boolean | undefined;
  /** Called while a store is reloaded. */
  readonly onProgress?: (doneBytes: number, totalBytes: number) => void;
  /** Told the causes of the errors that programs see only as numbers. */
  readonly onWarning?: (message: string) => void;
}

export interface Mount {
  readonly folder: string;
  readonly mode: Mode;
  readonly capacity: number;
  /** Settles once the mount is gone and the volume is flushed and closed, whoever unmounted it. */
  readonly ended: Promise<void>;
  /** Unmounts, even while files are open. */
  stop(): Promise<void>;
}

type Message<Kind> = Extract<FromServer, { kind: Kind }>;

class ServerThread {
  readonly opened: Promise<Message<'opened'>>;
  readonly ready: Promise<unknown>;
  readonly ended: Promise<Message<'ended'>>;
  private readonly worker: Worker;
  private readonly stopFlag = new Int32Array(new SharedArrayBuffer(4));

  constructor({ device, size, mode, cache, onProgress, onWarning }: MountOptions) {
    const workerData: ServerData = { choice: { device, size, mode, cache }, stopFlag: this.stopFlag };
    this.worker = new Worker(new URL('mount/server-thread.js', import.meta.url), { workerData });
    this.worker.on('message', (message: FromServer) => {
      if (message.kind === 'progress') onProgress?.(message.doneBytes, message.totalBytes);
      if (message.kind === 'warning') onWarning?.(message.message);
    });
    this.opened = this.first('opened');
    this.ready = this.first('ready');
    const crashed = new Promise<Message<'ended'>>((resolve) => {
      this.worker.on('error', (error) => resolve({ kind: 'ended', error: `the server crashed: ${messageOf(error)}` }));
    });
    this.ended = Promise.race([this.first('ended'), crashed]);
  }

  tell(message: ToServer): void {
    if (message.kind === 'stop') Atomics.store(this.stopFlag, 0, 1);
    this.worker.postMessage(message);
  }

  private first<Kind extends FromServer['kind']>(kind: Kind): Promise<Message<Kind>> {
    return new Promise((resolve) => {
      this.worker.on('message', (message: FromServer) => message.kind === kind && resolve(message as Message<Kind>));
    });
  }
}

/**
 * Child processes make every call on the mount. A process that is killed while it waits for its own server can
 * never exit.
 */
async function stop(folder: string, server: ServerThread): Promise<void> {
  const reachable = isOurMount(folder);
  if (reachable && (await unmount(folder, false)).status === 0) return;
  // It is in use. One more request wakes a server that is blocked in a read.
  server.tell({ kind: 'stop' });
  if (reachable) await runTool('stat', ['-f', folder]);
}

/** Serves the engine as a FUSE file system. It resolves when programs can use the folder. */
export async function mount(given: string, options: MountOptions = {}): Promise<Mount> {
  requireFuse();
  const folder = await prepareFolder(given);
  const server = new ServerThread(options);
  const opened = await Promise.race([server.opened, server.ended]);
  if (opened.kind === 'ended') throw new UsageError(opened.error);
  const connection = await connect(folder, options.allowOther === true).catch(async (error: unknown) => {
    server.tell({ kind: 'stop' });
    await server.ended;
    throw error;
  });
  server.tell({ kind: 'serve', fd: connection.fd, folder });
  const ended = server.ended.then(async ({ error }) => {
    await connection.close();
    if (error !== undefined) throw new UsageError(error);
  });
  await Promise.race([server.ready, ended]);
  let stopping: Promise<void> | undefined;
  return {
    folder,
    mode: opened.mode,
    capacity: opened.capacity,
    ended,
    stop: () => (stopping ??= stop(folder, server).then(() => ended)),
  };
}
