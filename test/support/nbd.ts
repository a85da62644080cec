import { existsSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { scratch, start } from './cli.js';
import { findTool } from './tools.js';

async function serve(tool, argumentsFor) {
  const folder = scratch();
  const socket = join(folder, 'socket');
  const ready = join(folder, 'pid');
  const server = start(findTool(tool), argumentsFor({ folder, socket, ready }));
  await vi.waitUntil(() => existsSync(ready), { timeout: 20_000, interval: 10 });
  return { ...server, folder, uri: `nbd+unix:///?socket=${socket}` };
}

/** Starts nbdkit on a Unix socket of its own, until the test ends. */
export function nbdkit(...args) {
  return serve('nbdkit', ({ socket, ready }) => ['--exit-with-parent', '-f', '-U', socket, '-P', ready, ...args]);
}

/** Starts qemu-nbd on a fresh raw image, until the test ends. */
export function qemuNbd(size, ...args) {
  return serve('qemu-nbd', ({ folder, socket, ready }) => {
    const image = join(folder, 'image');
    writeFileSync(image, '');
    truncateSync(image, size);
    return ['-f', 'raw', '-k', socket, `--pid-file=${ready}`, ...args, image];
  });
}
