import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** A correct flat ramdisk, with the methods that `change` returns laid over it. */
export function ramdisk(change = (_methods, _env) => ({}), declared = {}) {
  return {
    kind: 'device',
    name: 'test-disk',
    maxCapacity: 2 ** 18,
    ...declared,
    create(env) {
      const ram = new Uint8Array(env.capacity);
      const fit = (position, length) => Math.max(0, Math.min(length, env.capacity - position));
      const methods = {
        ram,
        bdRead: (iter, position, length) => iter.copyToUser(ram, position, fit(position, length)),
        bdWrite: (iter, position, length) => iter.copyFromUser(ram, position, fit(position, length)),
      };
      return { ...methods, ...change(methods, env) };
    },
  };
}

/** Writes a ramdisk module whose `bdWrite` first runs these statements. */
export function ramdiskModule(folder, statements = '', name = 'disk.mjs') {
  writeFileSync(
    join(folder, name),
    `export default { kind: 'device', name: 'disk', maxCapacity: 65536, create({ capacity }) {
      const ram = new Uint8Array(capacity);
      const fit = (position, length) => Math.max(0, Math.min(length, capacity - position));
      return {
        bdRead: (iter, position, length) => iter.copyToUser(ram, position, fit(position, length)),
        bdWrite(iter, position, length) {
          ${statements};
          return iter.copyFromUser(ram, position, fit(position, length));
        },
      };
    } };`,
  );
  return name;
}

export const opsOf = (failure) => failure.steps.map(({ op }) => op).join(' ');
export const findingsOf = (report) => report.failures.map((failure) => `${failure.rule}: ${opsOf(failure)}`);
