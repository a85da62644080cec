import type { HostedEnv, LayerMode } from '../../spec/ports/hosted.js';
import type { Pacing } from '../syscalls/agent-run.js';
import type { Request } from '../syscalls/wire.js';
import type { Guest } from './guest.js';

// The parameters of kernel/layer and kernel/disk, as the guest shows them.

export const LAYER_PARAMETERS = '/sys/module/bdio/parameters';
const DISK = '/sys/module/bdio_disk/parameters';
export const DRIVER_DEVICE = '/dev/bdio0';
/** Longer than a call takes under emulation, so that a whole one fits between two steps of another. */
const JITTER_MICROSECONDS = 2000;
const SWITCHED = ['bdio', 'buffered', 'bdio', 'bdr'] as const;
const CALLS_BETWEEN_SWITCHES = 3;

const setting = (path: string, value: string | number): Request => ({
  op: 'put',
  texts: [path],
  bytes: Buffer.from(String(value)),
});

export const setMode = (mode: Exclude<LayerMode, 'switching'>): Request => setting(`${LAYER_PARAMETERS}/mode`, mode);
export const resetCounters = (): Request => setting(`${LAYER_PARAMETERS}/counters`, 0);
/** Destroys the driver's instance, and unless the capacity is 0 creates a new one. */
export const setCapacity = (bytes: number): Request => setting(`${DISK}/capacity`, bytes);

/** The first word of each line, and the rest of it. */
async function table(guest: Guest, path: string): Promise<Map<string, string[]>> {
  const rows = (await guest.text(path))
    .split('\n')
    .filter(Boolean)
    .map((line) => line.trim().split(' '));
  return new Map(rows.map(([name, ...values]) => [name!, values]));
}

export const describeDriver = (guest: Guest) => table(guest, `${DISK}/description`);
/** The byte methods of each disk that has registered any. */
export const registeredDisks = (guest: Guest) => table(guest, `${LAYER_PARAMETERS}/disks`);

export async function readCounters(guest: Guest): Promise<Record<string, number>> {
  return Object.fromEntries(
    [...(await table(guest, `${LAYER_PARAMETERS}/counters`))].map(([name, [count]]) => [name, Number(count)]),
  );
}

/** How a run in a guest is sent. Under the layer it sets the switch, and widens the windows of races. */
export function pacingFor(
  { isDetailed, logDisk, layerMode = 'bdio' }: Partial<HostedEnv>,
  isUnderLayer: boolean,
): Required<Pacing> {
  const switches = isUnderLayer && layerMode === 'switching';
  return {
    isStepwise: logDisk !== undefined,
    beforeAll: (calls) => [
      { op: 'answerAtOnce', flags: Number(isDetailed === true) },
      ...(isUnderLayer
        ? [
            setMode(layerMode === 'switching' ? 'bdio' : layerMode),
            setting(
              `${LAYER_PARAMETERS}/jitter`,
              calls.some(({ client }) => client !== undefined) ? JITTER_MICROSECONDS : 0,
            ),
          ]
        : []),
    ],
    beforeEach: (index) =>
      switches && index % CALLS_BETWEEN_SWITCHES === 0
        ? [setMode(SWITCHED[(index / CALLS_BETWEEN_SWITCHES) % SWITCHED.length]!)]
        : [],
  };
}
