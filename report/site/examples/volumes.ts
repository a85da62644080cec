import type { Program } from '../../../properties/program.js';
import type { Files, FilesEnv } from '../../../spec/ports/files.js';
import { compareRuns, type ExampleRunner, type Examples } from './compare.js';
import { refuse } from './devices.js';
import { patched } from './patched.js';

/** An example on the engine's file system, with files `a` and `b`, and `a` open as descriptor 0. */
function onVolume(
  slip: string,
  run: Pick<Program, 'steps' | 'schedule'>,
  wrong: (files: Required<Files>, env: FilesEnv) => Partial<Files>,
): ExampleRunner {
  const setup = {
    capacity: 2 ** 20,
    files: ['a', 'b'].map((name) => ({ name, length: 0 })),
    descriptors: [{ fd: 0, file: 'a', access: 'read-write' } as const],
  };
  return (rule, bench) => {
    const port = bench.engine.volume();
    const create = async (env: FilesEnv) => {
      const files = await port.create(env);
      return patched(files, wrong(files as Required<Files>, env));
    };
    return compareRuns(rule, bench, slip, { kind: 'files', setup, ...run }, { port }, { port: { ...port, create } });
  };
}

export const volumeExamples = {
  'FILE-SEEK-HOLES': onVolume(
    'The seek looks at the block map only, and a buffered write has no block yet.',
    {
      steps: [
        { op: 'write', fd: 0, position: 0, length: 10, data: 1 },
        { op: 'seekData', fd: 0, position: 0 },
      ],
    },
    () => ({ seekData: () => refuse('ENXIO') }),
  ),
  'FILE-LISTING': onVolume(
    'The listing skips the first entry, taking it for a dot.',
    {
      steps: [
        { op: 'mkdir', folder: 'd' },
        { op: 'rename', from: 'b', to: 'd/b' },
        { op: 'readdir', folder: 'd' },
      ],
    },
    (files) => ({ readdir: async (path) => (await files.readdir(path)).slice(1) }),
  ),
  'HIST-NAMES': onVolume(
    'A rename removes its target first.',
    {
      steps: [
        { op: 'rename', from: 'b', to: 'a', client: 1 },
        { op: 'open', fd: 1, file: 'a', access: 'read-write', client: 2 },
      ],
      schedule: [1, 2],
    },
    (files, env) => ({
      async rename(from, to) {
        await files.unlink(to);
        await env.pause();
        return files.rename(from, to);
      },
    }),
  ),
} satisfies Examples;
