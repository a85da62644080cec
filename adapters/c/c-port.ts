import { spawnSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { SECTOR_SIZE, type UserIter } from '../../spec/ports/common.js';
import type { DevicePort } from '../../spec/ports/device.js';
import { ErrnoError, messageOf, PortViolation, UsageError } from '../../spec/ports/errors.js';
import type { HostedDevice, HostedEnv, ShapedIter } from '../../spec/ports/hosted.js';
import type { BuiltDriver } from './build.js';
import { type HostFiles, HostProcess } from './host-process.js';
import { Instance } from './instance.js';
import { SourceLines } from './source-lines.js';
import type { HostEvent } from './wire.js';

const DEFAULT_TIMEOUT_MS = 5000;
const MAX_REFUSALS_IN_CREATE = 16;
const REPLACED = new ErrnoError('EIO', 'a later device has taken its place');
/** Made once: errors are routine here, and a stack trace for each would cost more than the call. */
const ERRORS = new Map(Object.entries(constants.errno).map(([name, number]) => [number, new ErrnoError(name)]));

function countOf({ value }: HostEvent): number {
  if (value >= 0) return value;
  throw ERRORS.get(-value) ?? new PortViolation('PORT-RESULT', `it returned ${value}, which is no -errno`);
}

function succeeded(returned: HostEvent): void {
  if (countOf(returned) === 0) return;
  throw new PortViolation('PORT-RESULT', `it returned ${returned.value} where 0 or -errno belongs`);
}

function shapeOf(iter: UserIter) {
  const { segments, validBytes } = iter as ShapedIter;
  return { segmentLengths: segments.map(({ length }) => length), validBytes };
}

function deviceOf(instance: Instance): HostedDevice {
  return {
    expectCalls: (calls) => instance.expect([...calls, { method: 'destroy' }]),
    bdRead: (iter, position, length) =>
      instance.perform(
        () => ({ method: 'bdRead', position, length, ...shapeOf(iter) }),
        (returned) => {
          iter.copyToUser(returned.body, 0, returned.body.length);
          return countOf(returned);
        },
      ),
    bdWrite: (iter, position, length) =>
      instance.perform(() => {
        const data = Buffer.concat((iter as ShapedIter).segments);
        return { method: 'bdWrite', position, length, ...shapeOf(iter), data };
      }, countOf),
    readBlocks: (target, position) =>
      instance.perform(
        () => ({ method: 'readBlocks', position, length: target.length }),
        (returned) => {
          target.set(returned.body);
          succeeded(returned);
        },
      ),
    writeBlocks: (data, position) =>
      instance.perform(() => ({ method: 'writeBlocks', position, length: data.length, data }), succeeded),
    flush: () => instance.perform(() => ({ method: 'flush' }), succeeded),
    discard: (position, length) => instance.perform(() => ({ method: 'discard', position, length }), succeeded),
    // A run that was cut short has failed already.
    close: () => (instance.atRest ? destroy(instance) : undefined),
  };
}

const destroy = (instance: Instance) => instance.perform(() => ({ method: 'destroy' }), succeeded, true);

function makeFifos(executable: string): HostFiles {
  const folder = mkdtempSync(join(dirname(executable), 'worker-'));
  const files = { executable, commandFifo: join(folder, 'commands'), eventFifo: join(folder, 'events') };
  const { status, stderr, error } = spawnSync('mkfifo', [files.commandFifo, files.eventFifo], { encoding: 'utf8' });
  if (status !== 0) throw new UsageError(`cannot make pipes in ${folder}: ${error ? messageOf(error) : stderr}`);
  return files;
}

/** A built driver as a device port. It has one device at a time: making the next one ends the last. */
export function hostDriver({ executable, description }: BuiltDriver): { port: DevicePort; close: () => Promise<void> } {
  const lines = new SourceLines(executable);
  const files = makeFifos(executable);
  let host: HostProcess | undefined;
  let latest: Instance | undefined;

  const begin = (env: HostedEnv): Instance => {
    if (latest) latest.ended ??= REPLACED;
    host?.drain();
    if (!host?.alive) host = new HostProcess(files);
    return (latest = new Instance(host, env, lines, env.callTimeout ?? DEFAULT_TIMEOUT_MS));
  };

  const create = (instance: Instance, env: HostedEnv, refusedAllocation: number) =>
    instance.perform(
      () => ({ method: 'create', capacity: env.capacity, refusedAllocation, blankSsd: env.isSsdBlank?.() === true }),
      (returned) => returned,
      true,
    );

  /** The verifier injects faults into steps only, so the error paths of `create` are walked here. */
  const refuseEachAllocation = async (env: HostedEnv): Promise<void> => {
    for (let nth = 1; nth <= MAX_REFUSALS_IN_CREATE; nth++) {
      try {
        const instance = begin(env);
        const { value, extra: allocations } = await create(instance, env, nth);
        if (allocations < nth) return;
        if (value === 0) await destroy(instance);
      } catch (error) {
        if (!(error instanceof PortViolation)) throw error;
        // A fault that shows without a refusal must not be put down to one.
        await create(begin(env), env, 0);
        throw new PortViolation(error.rule, `with its allocation ${nth} refused: ${error.message}`);
      }
    }
  };

  const port: DevicePort = {
    ...description.limits,
    kind: 'device',
    allocates: true,
    async create(env: HostedEnv) {
      if (env.capacity === (description.limits.minCapacity ?? SECTOR_SIZE)) await refuseEachAllocation(env);
      const instance = begin(env);
      succeeded(await create(instance, env, 0));
      return deviceOf(instance);
    },
  };
  return { port, close: async () => host?.close() };
}
