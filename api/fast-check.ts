// `bdio-spec/fast-check`: commands, set-ups and programs for model-based tests. See docs/guides/fast-check.md.
import type fc from 'fast-check';
import { callArbitraries, programArbitrary, type ProgramOptions } from '../properties/commands/arbitraries.js';
import { CallCommand } from '../properties/commands/command.js';
import { harnessFor } from '../properties/commands/harness.js';
import type { ModelOptions } from '../properties/commands/options.js';
import { checkWholeProgram, interleaveClients } from '../properties/commands/programs.js';
import { type Model, type Real, startSession } from '../properties/commands/session.js';
import { decodeProgram } from '../properties/counterexample.js';
import type { Program } from '../properties/program.js';
import { renderFailure } from '../report/failure-text.js';
import type { Device, DevicePort } from '../spec/ports/device.js';
import type { Files, FilesPort } from '../spec/ports/files.js';
import type { Mapping, MappingPort } from '../spec/ports/mapping.js';
import type { Port, PortKind } from '../spec/ports/port.js';
import type { Stack, StackPort } from '../spec/ports/stack.js';
import type { DeviceState } from '../spec/sequential/device.js';
import type { MappingState } from '../spec/sequential/mapping.js';
import type { VfsState } from '../spec/sequential/vfs/state.js';

export { payload } from '../properties/bytes.js';
export type { Call } from '../properties/commands/arbitraries.js';
export { SpecViolation } from '../properties/commands/violation.js';
export type { Step } from '../properties/program.js';
export { CallCommand, type Model, type ModelOptions, type Program, type ProgramOptions, type Real };

const harness = (port: Port, kind: PortKind, options: ModelOptions) =>
  harnessFor(port, kind, options, (failure) => renderFailure(failure, undefined));

const commandsOf =
  (kind: PortKind) =>
  (options: ModelOptions = {}): fc.Arbitrary<CallCommand>[] =>
    callArbitraries(kind, options).map((calls) => calls.map((call) => new CallCommand(call)));

const setupOf =
  <P extends Port, State, Instance>(kind: P['kind']) =>
  async (port: P, options: ModelOptions = {}) =>
    (await startSession(await harness(port, kind, options))) as { model: Model<State>; real: Real<Instance> };

const programsOf =
  (kind: PortKind) =>
  (options: ProgramOptions = {}): fc.Arbitrary<Program> =>
    programArbitrary(kind, options);

/** For `fc.commands`: every call of a device, aimed at sector and page edges and at the capacity. */
export const deviceCommands = commandsOf('device');
/** For `fc.commands`: every call of a block map, on two inodes. */
export const mappingCommands = commandsOf('mapping');
/** For `fc.commands`: the file calls, and the calls on the cache and the switch. */
export const stackCommands = commandsOf('stack');
/** For `fc.commands`: the file calls, on three names and four descriptors. */
export const filesCommands = commandsOf('files');

/** For `fc.asyncModelRun`: a new device, and the device machine beside it. */
export const deviceSetup = setupOf<DevicePort, DeviceState, Device>('device');
/** For `fc.asyncModelRun`: a new block map, and the mapping machine beside it. */
export const mappingSetup = setupOf<MappingPort, MappingState, Mapping>('mapping');
/** For `fc.asyncModelRun`: a new stack with files `a` (descriptors 0 and 1) and `b` (2), and the VFS machine. */
export const stackSetup = setupOf<StackPort, VfsState, Stack>('stack');
/** For `fc.asyncModelRun`: a new file system with files `a` (descriptors 0 and 1) and `b` (2), and the VFS machine. */
export const filesSetup = setupOf<FilesPort, VfsState, Files>('files');

/** Whole programs as plain data, for `checkProgram` or for a property that is handed to `verify`. */
export const devicePrograms = programsOf('device');
export const mappingPrograms = programsOf('mapping');
export const stackPrograms = programsOf('stack');
export const filesPrograms = programsOf('files');

/** Runs a program on a new instance, without the calls that the port lacks. Throws a `SpecViolation` if it fails. */
export async function checkProgram(port: Port, program: Program, options: ModelOptions = {}): Promise<void> {
  const checked = decodeProgram(program, 'the program');
  await checkWholeProgram(await harness(port, checked.kind, options), checked);
}

/**
 * Runs lists of commands side by side, one for each client, with `fc.scheduler()` choosing who moves at every pause,
 * lock and device request. Draw them with `overlapping: true`. Throws a `SpecViolation` if the history is wrong.
 */
export async function interleave(
  scheduler: fc.Scheduler,
  port: Port,
  clients: readonly (readonly CallCommand[])[],
  options: ModelOptions = {},
): Promise<void> {
  await interleaveClients(
    await harness(port, port?.kind, { ...options, overlapping: true }),
    scheduler,
    clients,
    options.schedules,
  );
}
