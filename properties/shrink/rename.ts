import { TOP_FOLDER } from '../../spec/ops/file-names.js';
import { mapArguments } from '../../spec/ops/table.js';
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
  const part = renamer((index) => String.fromCharCode(97 + (index % 26)).repeat(1 + index / 26));
  const file = (path: string) => (path === TOP_FOLDER ? path : path.split('/').map(part).join('/'));
  const renamed = (step: Step): Step => {
    const own = step.client === undefined ? step : { ...step, client: client!(step.client) };
    if (own.op === 'powerLoss') return own;
    return mapArguments(mapArguments(mapArguments(own, 'descriptor', fd!), 'payload', data!), 'name', file);
  };
  const { files, descriptors } = program.setup;
  const setup = {
    ...program.setup,
    ...(files && { files: files.map((old) => ({ ...old, name: file(old.name) })) }),
    ...(descriptors && { descriptors: descriptors.map((old) => ({ ...old, fd: fd!(old.fd), file: file(old.file) })) }),
  };
  yield { ...program, setup, steps: program.steps.map(renamed) };
};
