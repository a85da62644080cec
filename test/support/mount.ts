import { readFileSync } from 'node:fs';
import { inSandbox } from '../../scripts/measure/mount/harness.mjs';
import { lacks } from './tools.js';

export { inSandbox };

export const isMounted = (folder) =>
  readFileSync('/proc/self/mounts', 'utf8').includes(` ${folder.replaceAll(' ', '\\040')} `);

export const cannotMount = (...tools) => lacks('root', '/dev/fuse', 'fusermount3', ...tools);
