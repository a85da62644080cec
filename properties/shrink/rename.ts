import type { Step } from '../program.js';
import type { Pass } from './pass.js';

/** Gives out `name(0)`, `name(1)` and so on, in order of first use. */
function renamer<T>(name: (index: number) => T): (old: T) => T {
  const names = new Map<T, T>();
  return (old) => names.get(old) ?? names.set(old, name(names.size)).get(old)!;
}

/** Numbers descriptors, files, clients and payloads from the start, now that most are gone. */
export const rename: Pass = function* ({ program }) {
  const [fd, client, data] = [0, 1, 1].map((first) => renamer((index) => first + index));
  const file = renamer((index) => String.fromCharCode(97 + (index % 26)).repeat(1 + index / 26));
  const renamed = <T extends object>(value: T): T => {
    const old = value as { fd?: number; client?: number; data?: number; file?: string; name?: string };
    return {
      ...value,
      ...(old.fd !== undefined && { fd: fd!(old.fd) }),
      ...(old.client !== undefined && { client: client!(old.client) }),
      ...(old.data !== undefined && { data: data!(old.data) }),
      ...(old.file !== undefined && { file: file(old.file) }),
      ...(old.name !== undefined && { name: file(old.name) }),
    };
  };
  const { files, descriptors } = program.setup;
  const setup = {
    ...program.setup,
    ...(files && { files: files.map(renamed) }),
    ...(descriptors && { descriptors: descriptors.map(renamed) }),
  };
  yield { ...program, setup, steps: program.steps.map<Step>(renamed) };
};
