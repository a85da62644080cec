import type { Setup, Step } from '../../../properties/program.js';
import { MODES, type Stack, type StackEnv } from '../../../spec/ports/stack.js';
import { patched } from './patched.js';
import { compareRuns, type ExampleRunner } from './compare.js';

export const BLOCK = 4096;

export interface StackExample {
  readonly slip: string;
  /** Bytes of data in the starting file. Default: none. */
  readonly length?: number;
  readonly setup?: Partial<Setup>;
  readonly steps: readonly Step[];
  /** A slip above the engine. */
  wrong?(stack: Required<Stack>): Partial<Stack>;
  /** A slip below it. */
  wrongBelow?(env: StackEnv): Partial<StackEnv>;
}

/** An example on the reference engine, in BDIO mode, with one file open as descriptor 0. */
export function onStack(example: StackExample): ExampleRunner {
  const subject = (create: (env: StackEnv) => Stack) => ({
    port: { kind: 'stack', name: 'engine', modes: MODES, create } as const,
  });
  const setup: Setup = {
    capacity: 64 * BLOCK,
    mode: 'bdio',
    files: [{ name: 'a', length: example.length ?? 0 }],
    descriptors: [{ fd: 0, file: 'a', access: 'read-write' }],
    ...example.setup,
  };
  return (rule, bench) => {
    const right = subject((env) => bench.engine.createStack(env));
    const faulty = subject((env) => {
      const stack = bench.engine.createStack({ ...env, ...example.wrongBelow?.(env) });
      return patched(stack, example.wrong?.(stack as Required<Stack>) ?? {});
    });
    return compareRuns(rule, bench, example.slip, { kind: 'stack', setup, steps: example.steps }, right, faulty);
  };
}

export const pread = (position: number, length: number): Step => ({ op: 'read', fd: 0, position, length });
export const pwrite = (position: number, length: number, more = {}): Step => ({
  op: 'write',
  fd: 0,
  position,
  length,
  data: 1,
  ...more,
});
