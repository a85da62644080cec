import { spawn } from 'node:child_process';
import { outcomeOf } from '../../adapters/system-tool.js';
import type { Counters } from '../../reference/volume-api.js';
import { UsageError } from '../../spec/ports/errors.js';
import { estimate, leadOver, speedRatio } from '../statistics.js';
import type { App, AppResult } from './results.js';

/** A file system to run the programs in. */
export interface Place extends Pick<AppResult, 'device' | 'mode'> {
  /** Lends an empty folder. `counters` is there if the engine serves it. */
  use(work: (folder: string, counters?: () => Promise<Counters>) => Promise<void>): Promise<void>;
}

export interface AppsPlan {
  readonly apps: readonly App[];
  readonly places: readonly Place[];
  readonly rounds: number;
  /** Runs one program in a folder, and returns the seconds that it took. */
  readonly time: (app: App, folder: string, name: string) => Promise<number>;
}

/** Most archives hold one folder, and that is where the build runs. */
const ENTER_TREE = 'set -- *; if [ $# = 1 ] && [ -d "$1" ]; then cd "./$1"; fi';

export function scriptOf(app: App, build: string): string {
  if (app === 'untar') return 'tar -x --no-same-owner -f "$ARCHIVE"';
  return `${ENTER_TREE}\n${app === 'index' ? 'cscope -b -k -R' : build}`;
}

/** Runs a shell script to its end, and returns the seconds that it took. */
export async function timeScript(
  name: string,
  script: string,
  folder: string,
  plan: { readonly archive: string; readonly signal: AbortSignal | undefined },
) {
  const { archive, signal } = plan;
  signal?.throwIfAborted();
  const began = performance.now();
  // In a group of its own, so that an interruption ends the compilers too.
  const child = spawn('sh', ['-ec', `cd "$0"\n${script}`, folder], {
    env: { ...process.env, ARCHIVE: archive },
    stdio: ['ignore', 'ignore', 'pipe'],
    detached: true,
  });
  const kill = () => void process.kill(-child.pid!, 'SIGKILL');
  signal?.addEventListener('abort', kill);
  const { status, complaint } = await outcomeOf(child);
  signal?.removeEventListener('abort', kill);
  signal?.throwIfAborted();
  if (status !== 0) throw new UsageError(`${name} failed with status ${status}\n${complaint}`.trimEnd());
  return (performance.now() - began) / 1000;
}

/** Each round runs every program in every place, on a fresh file system, and starts at another place. */
export async function runApps(plan: AppsPlan): Promise<AppResult[]> {
  const { apps, places, rounds } = plan;
  const tallies = apps.flatMap((app) =>
    places.map((place) => ({ app, place, times: [] as number[], moved: 0, copied: 0 })),
  );
  for (let turn = 0; turn < rounds * places.length; turn++) {
    const place = places[(turn + Math.floor(turn / places.length)) % places.length]!;
    await place.use(async (folder, counters) => {
      for (const tally of tallies.filter((each) => each.place === place)) {
        const name = `${tally.app} on ${place.device}`;
        const before = await counters?.();
        tally.times.push(await plan.time(tally.app, folder, name));
        const after = await counters?.();
        if (!before || !after) continue;
        tally.moved += after.bytesRead + after.bytesWritten - before.bytesRead - before.bytesWritten;
        tally.copied += after.bytesCopied - before.bytesCopied;
      }
    });
  }
  return tallies.map(({ app, place: { device, mode }, times, moved, copied }) => {
    const buffered = tallies.find(
      ({ app: other, place }) => other === app && place.device === device && place.mode === 'buffered',
    );
    return {
      app,
      device,
      ...(mode !== undefined && { mode }),
      seconds: estimate(times),
      ...(buffered &&
        mode !== 'buffered' && { speedup: speedRatio(buffered.times, times), lead: leadOver(buffered.times, times) }),
      ...(moved > 0 && { copiesPerByte: copied / moved }),
    };
  });
}
