import { opsOf } from '../../spec/ops/table.js';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import type { PortKind } from '../../spec/ports/port.js';
import { Broken } from '../broken.js';
import type { Program } from '../program.js';
import { describeThrown } from '../run/observation.js';
import { Scheduler } from '../run/scheduler.js';
import { SimulatedSsd } from '../run/simulated-ssd.js';
import { startDriver } from '../run/start-driver.js';
import { strategyFor } from '../run/strategy.js';
import { World } from '../run/world.js';
import { type Subject, traitsOf } from '../subject.js';
import type { Probed } from './executor.js';

const methodsOf = (kind: PortKind, tried: string[], other: string[]) => ({
  required: opsOf(kind, 'required') as string[],
  tried: [...opsOf(kind, 'optional'), ...tried],
  other: [...opsOf(kind, 'extra'), ...other],
});

/** A missing method of `tried` is reported as untested. Those given here are no operations: no step calls them. */
export const METHODS = {
  device: methodsOf('device', [], ['close']),
  mapping: methodsOf('mapping', [], ['close']),
  stack: methodsOf('stack', ['cachedPages'], ['unmount']),
  files: methodsOf('files', [], ['unmount']),
};

const loosely = (name: string): string => name.toLowerCase().replace(/[_-]|s$/g, '');

/** A warning for each name of `owner` that is nearly one of the known ones. */
export function nearMisses(owner: object, known: readonly string[], whose: string): string[] {
  const names = new Set<string>();
  for (
    let layer: object | null = owner;
    layer !== null && layer !== Object.prototype;
    layer = Object.getPrototypeOf(layer) as object | null
  ) {
    for (const name of Object.getOwnPropertyNames(layer)) names.add(name);
  }
  return [...names].flatMap((name) => {
    const meant = known.find((other) => !names.has(other) && loosely(other) === loosely(name));
    return meant === undefined ? [] : [`${whose} has ${name}, which is ignored: did you mean ${meant}?`];
  });
}

function describe(subject: Subject, methods: readonly string[], warnings: readonly string[]): Probed {
  const { kind, name } = subject.port;
  // A kernel module may have no byte interface yet.
  const isBlockDevice = subject.methods?.includes('readBlocks') === true;
  const missing = isBlockDevice ? [] : METHODS[kind].required.filter((method) => !methods.includes(method));
  if (kind === 'device' && !methods.includes('bdWrite') && !methods.includes('writeBlocks'))
    missing.push('bdWrite or writeBlocks');
  if (missing.length > 0)
    throw new UsageError([`${name} is no ${kind} port: it has no ${missing.join(', ')}`, ...warnings].join('\n'));
  const traits = traitsOf(subject, methods);
  const hiding = `${name} keeps a removed file under a hidden name while it is open, so such names, and a folder that they may keep from being removed, are not judged`;
  return { traits, warnings: traits.hidesOpenFiles ? [...warnings, hiding] : warnings };
}

/** Makes one instance to see which methods it has. `close` ends it; whether that works is for the properties to say. */
export async function probe(subject: Subject, timeout: number): Promise<Probed & { close(): Promise<void> }> {
  if (subject.methods !== undefined)
    return { ...describe(subject, subject.methods, []), close: () => Promise.resolve() };
  const { kind, name, minCapacity, maxCapacity, maxDeviceBlocks, modes } = traitsOf(subject, []);
  const capacity =
    kind === 'mapping' ? Math.min(16, maxDeviceBlocks) * 4096 : Math.min(maxCapacity, Math.max(minCapacity, 2 ** 16));
  const program: Program = { kind, setup: { capacity, ...(modes[0] && { mode: modes[0] }) }, steps: [] };
  const scheduler = new Scheduler(strategyFor(program), { timeout, keepsTimeline: false, beat() {} });
  const context = {
    program,
    world: new World(scheduler, undefined, {}),
    ssd: new SimulatedSsd(capacity, false),
    startOf: () => 0,
  };
  const driver = await scheduler.drive(startDriver(subject, context)).catch((error: unknown) => {
    const cause = error instanceof Broken || error instanceof UsageError ? messageOf(error) : describeThrown(error);
    throw new UsageError(`${name} could not be started: create: ${cause}`);
  });
  const close = () => scheduler.drive((async () => driver.close())(), Math.min(timeout, 1000)).catch(() => {});
  const known = Object.values(METHODS[kind]).flat();
  const methods = known.filter((method) => typeof (driver.instance as Record<string, unknown>)[method] === 'function');
  try {
    return { ...describe(subject, methods, nearMisses(driver.instance, known, name)), close };
  } catch (error) {
    await close();
    throw error;
  }
}
