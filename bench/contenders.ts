// Who takes part in a comparison, in the engine or in a kernel.
import type { Mode } from '../spec/ports/stack.js';
import type { Pace } from './compare.js';
import type { BenchComparison, BenchRow } from './results.js';
import type { BenchDevice } from './rigs/devices.js';
import type { CacheSize, EngineChoice } from './rigs/engine.js';
import type { Skip } from './rigs/peers.js';
import type { Workload } from './workload.js';

/** Who runs the workloads, and for how long. */
export interface Field extends Pace {
  /** Default: buffered, direct, and the device's own byte mode. */
  readonly modes: readonly Mode[] | undefined;
  readonly caches: readonly CacheSize[];
  readonly peers: boolean;
  readonly onComparison?: ((comparison: BenchComparison) => void) | undefined;
}

export interface Contenders {
  readonly choices: readonly EngineChoice[];
  readonly skipped: readonly Skip[];
  readonly triesDirect: boolean;
}

const UNALIGNED: Skip = { contender: 'direct', reason: 'the requests are not whole sectors' };
const NO_BYTE_WRITE: Skip = { contender: 'bdio', reason: 'the device has no bdWrite' };

export function contendersOf({ modes, caches }: Field, byteMode: Mode, someAreAligned: boolean): Contenders {
  const asked = modes ?? ['buffered', 'direct', byteMode];
  const runs = (mode: Mode) => (mode === 'direct' ? someAreAligned : mode !== 'bdio' || byteMode === mode);
  return {
    choices: asked
      .filter(runs)
      .flatMap((mode): EngineChoice[] =>
        mode === 'buffered' || mode === 'bdr' ? caches.map((cache) => ({ mode, cache })) : [{ mode }],
      ),
    skipped: asked.includes('bdio') && byteMode !== 'bdio' ? [NO_BYTE_WRITE] : [],
    triesDirect: asked.includes('direct'),
  };
}

/** The paper ran BDIO and O_DIRECT on a plain ramdisk and BDR on the SSD-backed one, all with a small cache. */
function paperRatioOf({ contender, cache }: BenchRow, { paper }: Workload, isVolatile: boolean): number | null {
  const ratios: Record<string, number | undefined> = isVolatile
    ? { bdio: paper?.bdio, direct: paper?.direct }
    : { bdr: paper?.bdr };
  return cache === 'all' ? null : (ratios[contender] ?? null);
}

/** Of one client. */
export function comparisonOf(
  workload: Workload,
  device: Pick<BenchDevice, 'label' | 'simulated' | 'volatile'>,
  measured: readonly BenchRow[],
  { skipped, triesDirect }: Contenders,
): BenchComparison {
  const rows = measured.map((row) => ({ ...row, paperRatio: paperRatioOf(row, workload, device.volatile) }));
  return {
    workload: workload.name,
    title: workload.title,
    device: device.label,
    simulated: device.simulated,
    dataBytes: workload.data.bytes,
    clients: 1,
    paperSection: rows.some((row) => row.paperRatio !== null) ? workload.paper?.section : undefined,
    mappedBytes: workload.mappedBytes,
    sweep: workload.sweep,
    rows,
    skipped: triesDirect && !workload.aligned ? [UNALIGNED, ...skipped] : skipped,
  };
}
