import { UsageError } from '../../spec/ports/errors.js';
import type { Port, PortKind } from '../../spec/ports/port.js';
import { probe } from '../campaign/probe.js';
import { asPort } from '../port-shape.js';
import { DEFAULT_BLOCK_SIZE, type Program, type Setup } from '../program.js';
import type { Failure } from '../results.js';
import type { Execution } from '../run/execution.js';
import type { RunOptions } from '../run/run-program.js';
import { failureOf } from '../show.js';
import type { Subject, Traits } from '../subject.js';
import { checkOptions, type ModelOptions, setupOf } from './options.js';
import { SpecViolation } from './violation.js';

/** Words a failure as the reports do. */
export type Describe = (failure: Failure) => string;

/** A port in this process, ready to run programs. */
export interface Harness {
  readonly subject: Subject;
  readonly traits: Traits;
  readonly runOptions: RunOptions;
  /** The starting point of the options, within what the port takes. */
  readonly setup: Setup;
  /** Throws if the run broke a rule. */
  conclude(program: Program, execution: Execution): void;
}

const DEFAULT_TIMEOUT_MS = 5000;
const probed = new WeakMap<Port, Promise<Traits>>();

function traitsOfPort(port: Port, timeout: number): Promise<Traits> {
  const learn = async () => {
    const found = await probe({ port: asPort(port, 'the first argument').port }, timeout);
    await found.close();
    return found.traits;
  };
  if (typeof port !== 'object' || port === null) return learn();
  return probed.get(port) ?? probed.set(port, learn()).get(port)!;
}

function fittedSetup(traits: Traits, options: ModelOptions): Setup {
  const { kind, minCapacity, maxCapacity, maxDeviceBlocks, modes } = traits;
  const mode = options.mode ?? (['bdio', 'bdr', 'buffered', 'direct'] as const).find((one) => modes.includes(one));
  const setup = setupOf(kind, { ...options, mode });
  // Commands aim at the end of a device, so a capacity that was asked for must be the one that it gets.
  if (kind === 'device' && options.capacity !== undefined) return setup;
  const most = kind === 'mapping' ? maxDeviceBlocks * (setup.blockSize ?? DEFAULT_BLOCK_SIZE) : maxCapacity;
  return { ...setup, capacity: Math.max(minCapacity, Math.min(most, setup.capacity)) };
}

export async function harnessFor(
  port: Port,
  kind: PortKind,
  options: ModelOptions,
  describe: Describe,
): Promise<Harness> {
  checkOptions(options);
  const { device, timeout = DEFAULT_TIMEOUT_MS } = options;
  const own = await traitsOfPort(port, timeout);
  if (own.kind !== kind) throw new UsageError(`${own.name} is a ${own.kind} port, not a ${kind} port`);
  const hasByteWrites = device === undefined || (await traitsOfPort(device, timeout)).methods.includes('bdWrite');
  const traits = { ...own, modes: own.modes.filter((mode) => hasByteWrites || mode !== 'bdio') };
  const target = kind === 'stack' && device !== undefined ? `${own.name} on ${device.name}` : own.name;
  return {
    subject: { port, device },
    traits,
    runOptions: { level: options.level ?? traits.level, profile: 'linux', timeout, detailed: true, keepsData: true },
    setup: fittedSetup(traits, options),
    conclude(program, execution) {
      if (execution.violation === undefined) return;
      const failure = failureOf(program, execution, { property: 'fast-check', target });
      throw new SpecViolation(failure, describe(failure));
    },
  };
}
