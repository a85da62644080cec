import { spawnSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { SECTOR_SIZE, type UserIter } from '../../spec/ports/common.js';
import type { DevicePort } from '../../spec/ports/device.js';
import { ErrnoError, messageOf, PortViolation, UsageError } from '../../spec/ports/errors.js';
import type { HostedDevice, HostedEnv, PlannedCall, ShapedIter } from '../../spec/ports/hosted.js';
import { bioShape, type Queue, showBio } from './bio-shape.js';
import type { BuiltDriver, HostProgram } from './build.js';
import { diagnose } from './diagnose.js';
import { type HostFiles, HostProcess } from './host-process.js';
import { Instance, SHARE_OF_TIMEOUT, type Stage } from './instance.js';
import { dataRaceLogger } from './race-log.js';
import { RaceWords } from './races.js';
import { SourceLines } from './source-lines.js';
import { Variables } from './variables.js';
import type { HostEvent } from './wire.js';

const DEFAULT_TIMEOUT_MS = 5000;
const MAX_REFUSALS_IN_CREATE = 64;
const SHOWN_BIOS = 4;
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

function deviceOf(instance: Instance, words: RaceWords, queue: Queue | undefined): HostedDevice {
  const explainBios = (calls: readonly PlannedCall[]) =>
    calls.flatMap((call) => {
      if (queue === undefined || (call.method !== 'readBlocks' && call.method !== 'writeBlocks')) return [];
      const writes = call.method === 'writeBlocks';
      return [showBio(call, writes, bioShape(call, writes, queue))];
    });
  return {
    explain: (calls) =>
      instance.races.length > 0 ? words.explain(instance.races) : [...new Set(explainBios(calls))].slice(-SHOWN_BIOS),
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
    trim: (position, length) => instance.perform(() => ({ method: 'trim', position, length }), succeeded),
    close() {
      if (instance.unreported) throw instance.unreported;
      // A run that was cut short has failed already.
      return instance.atRest ? destroy(instance) : undefined;
    },
  };
}

const destroy = (instance: Instance) => instance.perform(() => ({ method: 'destroy' }), succeeded, true);

function makeFifos({ executable, args }: HostProgram): HostFiles {
  const folder = mkdtempSync(join(dirname(executable), 'worker-'));
  const files = { executable, args, commandFifo: join(folder, 'commands'), eventFifo: join(folder, 'events') };
  const { status, stderr, error } = spawnSync('mkfifo', [files.commandFifo, files.eventFifo], { encoding: 'utf8' });
  if (status !== 0) throw new UsageError(`cannot make pipes in ${folder}: ${error ? messageOf(error) : stderr}`);
  return files;
}

/** One of the two builds. Its host starts when it is first needed, and again after it has died. */
function stageFor(program: HostProgram, { objects, description }: BuiltDriver) {
  const lines = new SourceLines(program.executable);
  const words = new RaceWords(lines, new Variables(program.executable, objects));
  const onDataRace = dataRaceLogger(dirname(program.executable), words);
  let files: HostFiles | undefined;
  let host: HostProcess | undefined;
  return {
    enter(): Stage {
      host?.drain();
      if (!host?.alive) host = new HostProcess((files ??= makeFifos(program)), description.queue);
      return { host, lines, words, onDataRace };
    },
    close: async () => host?.close(),
  };
}

/** The calls one after another, with the clients of each phase in their order or in the reverse. */
function inTurn(calls: readonly PlannedCall[], direction: 1 | -1): PlannedCall[] {
  const ordered: PlannedCall[] = [];
  for (let first = 0, end = 1; first < calls.length; first = end++) {
    while (calls[first]!.client !== undefined && calls[end]?.client !== undefined) end++;
    const phase = calls.slice(first, end);
    const clients = [...new Set(phase.map(({ client }) => client))];
    const numbered = phase.map((call) =>
      call.client === undefined ? call : { ...call, client: clients.indexOf(call.client) + 1 },
    );
    ordered.push(...numbered.sort((a, b) => direction * ((a.client ?? 0) - (b.client ?? 0))));
  }
  return ordered.slice(0, ordered.findLastIndex(({ client }) => client !== undefined) + 1);
}

const timeoutOf = (env: HostedEnv): number => env.callTimeout ?? DEFAULT_TIMEOUT_MS;

/** Shows the host what the program's clients touch. After a fault it knows nothing, and switches at every access. */
function rehearse({ host, lines }: Stage, env: HostedEnv, calls: readonly PlannedCall[]): void {
  const create = { method: 'create', capacity: env.capacity, refusedAllocation: 0, blankSsd: true } as const;
  host.reset(SHARE_OF_TIMEOUT * timeoutOf(env));
  for (const direction of [1, -1] as const) {
    const end = host.rehearse([create, ...inTurn(calls, direction)], direction === 1);
    if (end.type !== 'fatal') continue;
    // There is no time to wait for it twice.
    if (!end.body.toString().startsWith('PORT-NO-HANG')) return;
    const { rule, message, fault } = diagnose(end, lines);
    throw new PortViolation(rule, `with the steps run one after another: ${message}`, fault);
  }
}

/** A built driver as a device port. It has one device at a time: making the next one ends the last. */
export function hostDriver(built: BuiltDriver): { port: DevicePort; close: () => Promise<void> } {
  const { limits, queue } = built.description;
  const [checked, traced] = [stageFor(built.checked, built), stageFor(built.traced, built)];
  let latest: Instance | undefined;
  let errorPathsHold = false;

  const begin = (stage: Stage, env: HostedEnv): Instance => {
    if (latest) latest.ended ??= REPLACED;
    return (latest = new Instance(stage, env, timeoutOf(env)));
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
        const instance = begin(checked.enter(), env);
        const { value, extra: allocations } = await create(instance, env, nth);
        if (allocations < nth) return;
        if (value === 0) await destroy(instance);
      } catch (error) {
        if (!(error instanceof PortViolation)) throw error;
        // A fault that shows without a refusal must not be put down to one.
        const plain = begin(checked.enter(), env);
        if ((await create(plain, env, 0)).value === 0) await destroy(plain);
        throw new PortViolation(error.rule, `with its allocation ${nth} refused: ${error.message}`, error.fault);
      }
    }
  };

  const port: DevicePort = {
    ...limits,
    kind: 'device',
    allocates: true,
    async create(env: HostedEnv) {
      if (env.capacity === (limits.minCapacity ?? SECTOR_SIZE) && !errorPathsHold) {
        await refuseEachAllocation(env);
        // A module has one capacity and no SSD, so its walk would end the same way in every run.
        errorPathsHold = queue !== undefined;
      }
      const calls = env.tracedCalls?.();
      if (calls !== undefined) rehearse(traced.enter(), env, calls);
      const stage = (calls === undefined ? checked : traced).enter();
      const instance = begin(stage, env);
      succeeded(await create(instance, env, 0));
      return deviceOf(instance, stage.words, queue);
    },
  };
  return { port, close: () => checked.close().finally(traced.close) };
}
