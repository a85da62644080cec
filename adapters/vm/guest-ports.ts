import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { Device, DevicePort } from '../../spec/ports/device.js';
import { PortViolation } from '../../spec/ports/errors.js';
import type { Files, FilesPort } from '../../spec/ports/files.js';
import type { DiskLog, HostedEnv } from '../../spec/ports/hosted.js';
import { AgentFiles } from '../syscalls/agent-files.js';
import { agentPort } from '../syscalls/agent-port.js';
import { type DiskRoute, DiskRun, openDisk } from './disk-run.js';
import type { DiskContents, GuestDisk } from './disk.js';
import { UNMOUNTING } from './file-system.js';
import type { LoadedDriver } from './guest-driver.js';
import { type Guest, SET_UP_MS } from './guest.js';
import { pacingFor, setCapacity } from './layer.js';
import type { DriverPlan } from './plan.js';
import type { Stage } from './stage.js';
import { quoted } from './tools.js';
import { RUN_FOLDER, type Volume } from './volume.js';

/** The guest's disk declares physical blocks of this size, and file systems count on it for their superblocks. */
const PHYSICAL_BLOCK_BYTES = 4096;
/** A program may keep about this many files of the largest size. */
const FILES_IN_ROOM = 32;
const ROOM_FOR_ANY_PROGRAM = 2 ** 28;

/** Gives the disk what it held at the start, and what has survived since. */
function replace(disk: GuestDisk, start: DiskContents | undefined, log: DiskLog | undefined): void {
  disk.restore(start);
  for (const { bytes, position } of log?.survivors ?? []) disk.write(bytes, position);
  disk.watcher = log;
}

const reloadCommand = ({ files: [file], args, setup = ':' }: DriverPlan): string =>
  `rmmod ${file!.name} && insmod /${file!.name}.ko ${args.map(quoted).join(' ')} && {\n${setup}\n}`;

/** Each run gets a new instance of the driver, or else a disk that is zeroed where the run will look. */
export function diskPort(
  stage: Stage,
  plan: DriverPlan,
  { device, limits }: LoadedDriver,
  name: string,
  bytes: DiskRoute['bytes'],
): DevicePort {
  const { guest } = stage;
  const route: DiskRoute =
    plan.form === 'header'
      ? { bytes, erasures: 'driver', ending: [setCapacity(0)] }
      : { bytes, erasures: 'bios', clearsUpTo: plan.form === 'module' ? limits.maxCapacity : undefined };
  return {
    ...limits,
    kind: 'device',
    name,
    async create(env: HostedEnv) {
      await stage.makeReady(env);
      await guest.within(Math.max(guest.patienceMs, SET_UP_MS), async () => {
        if (limits.durable) {
          await guest.ask({ op: 'closeAll' }, setCapacity(0));
          replace(guest.disk, undefined, env.logDisk?.(SECTOR_SIZE));
        }
        if (plan.form === 'source') await guest.shell(reloadCommand(plan), 'loading the module again');
        await guest.ask(...(plan.form === 'header' ? [setCapacity(env.capacity)] : []), ...openDisk(device));
      });
      // Every call goes through `performCall`, so none of the methods is needed.
      return new DiskRun(guest.agent, route, pacingFor(env, plan.layer !== undefined)) as unknown as Device;
    },
  };
}

async function startAgain(
  guest: Guest,
  { fileSystem, device, bytes, blank, driver }: Volume,
  log: DiskLog | undefined,
): Promise<void> {
  const isMirrored = driver !== undefined;
  await guest.ask(...UNMOUNTING, ...(isMirrored ? [setCapacity(0)] : []));
  replace(guest.disk, blank, log);
  if (isMirrored) await guest.ask(setCapacity(bytes));
  const refusal = await fileSystem.mount(guest, device);
  if (refusal === undefined) return;
  await guest.stop();
  throw new PortViolation('CRASH-KEEPS-SYNCED', `it cannot be mounted. The kernel says:\n${refusal}`, {
    kind: 'no mount',
  });
}

/** `volume` is asked after each start of the guest. */
export async function volumePort(
  stage: Stage,
  volume: () => Volume,
  name: string,
  maxFileSize: number | undefined,
): Promise<{ port: FilesPort; methods: string[] }> {
  const { guest } = stage;
  const { fileSystem, device, bytes, isUnderLayer, blank } = volume();
  const remount = fileSystem.remountCommand(device);
  const fitting = bytes < ROOM_FOR_ANY_PROGRAM ? Math.floor(bytes / FILES_IN_ROOM) : undefined;
  const folder = { name, path: RUN_FOLDER, remount, timeout: SET_UP_MS, maxFileSize: maxFileSize ?? fitting };
  const { port, methods } = await agentPort(guest.agent, folder);
  let hasLostPower = false;
  const create = async (env: Partial<HostedEnv>) => {
    await stage.makeReady(env);
    const log = env.logDisk?.(PHYSICAL_BLOCK_BYTES);
    // A crash may have left damage that no run has seen yet, and a later run must not be blamed for it.
    if (log !== undefined || hasLostPower)
      await guest.within(Math.max(guest.patienceMs, SET_UP_MS), () => startAgain(guest, volume(), log));
    hasLostPower = log !== undefined;
    return new AgentFiles(guest.agent, RUN_FOLDER, {
      remount,
      prefix: log && '',
      ...pacingFor(env, isUnderLayer),
    }) as unknown as Files;
  };
  return { port: { ...port, durable: blank !== undefined, create }, methods };
}
