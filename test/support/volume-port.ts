import { ramdisk, verify } from 'bdio-spec';
import { BufferIter } from '../../reference/buffer-iter.js';
import { volumePort } from '../../reference/files-port.js';

export const refuse = (code) => Promise.reject(Object.assign(new Error(code), { code }));
export const memory = (bytes) => Object.assign(new BufferIter().over(bytes), { segments: [bytes] });

/** The engine's file system, with the methods that `change` returns laid over it. */
export function volume(change, device = ramdisk(), mode = 'bdr') {
  const port = volumePort('volume', { device, mode });
  return {
    ...port,
    async create(env) {
      const files = await port.create(env);
      return { ...files, ...change(files, env) };
    },
  };
}

/** A volume with O_DIRECT. `change` also gets the set of its descriptors that have the flag. */
export function directVolume(change) {
  const tracking = (files, env) => {
    const direct = new Set();
    async function open(name, flags) {
      const fd = await files.open(name, flags);
      direct[flags.direct ? 'add' : 'delete'](fd);
      return fd;
    }
    return { open, ...change(files, direct, env) };
  };
  return volume(tracking, ramdisk(), 'buffered');
}

export async function firstFailure(port, property, without = []) {
  const { failures } = await verify(port, { seed: 1, out: false, bail: true, only: [property], without });
  return failures[0];
}
