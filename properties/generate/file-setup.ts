import { flagFeatures } from '../../spec/ops/file-names.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import type { Mode } from '../../spec/ports/stack.js';
import { roomFor, type Setup, type Step } from '../program.js';
import type { GeneratorInput } from './builder.js';

/** How often a new descriptor gets each flag. */
export interface FlagShares {
  readonly oneWay?: number;
  readonly append?: number;
  readonly sync?: number;
  readonly direct?: number;
}

export type Geometry = Omit<Setup, 'capacity' | 'files' | 'descriptors'>;

export function someFlags({ dice, traits, banned }: GeneratorInput, shares: FlagShares): OpenFlags {
  const direct = traits.directAlignment > 0 && dice.chance(shares.direct ?? 0);
  // On a real file system, what a misaligned direct append leaves behind depends on its extents.
  const mayAppend = !direct || traits.kind === 'stack';
  const flags: OpenFlags = {
    access: dice.chance(shares.oneWay ?? 0) ? dice.pick(['read', 'write'] as const) : 'read-write',
    ...(mayAppend && dice.chance(shares.append ?? 0) && { append: true }),
    ...(traits.syncFlag && dice.chance(shares.sync ?? 0) && { sync: true }),
    ...(direct && { direct }),
  };
  return flagFeatures(flags).some((feature) => banned.has(feature)) ? { access: 'read-write' } : flags;
}

export function stackGeometry({ dice }: GeneratorInput, modes: readonly Mode[]): Geometry {
  const pageSize = dice.pick([4096, 4096, 4096, 1024, 512]);
  return {
    blockSize: Math.min(pageSize, dice.pick([512, 1024, 2048, 4096, 4096])),
    pageSize,
    cachePages: dice.pick([2, 3, 8, 64, 64]),
    mode: dice.pick(modes),
    ...(dice.chance(0.6) && { maxRunBlocks: dice.pick([1, 1, 2, 3, 8]) }),
    ...(dice.chance(0.25) && { asynchronous: true }),
  };
}

/** So much that no run of these steps can fill it, however the target rounds, copies or holds freed blocks back. */
export function roomyCapacity(
  { traits, capacity }: GeneratorInput,
  setup: Omit<Setup, 'capacity'>,
  steps: readonly Step[],
): number {
  if (traits.kind === 'stack') return 2 ** 44;
  return Math.max(capacity ?? 0, roomFor(setup, steps, traits.minCapacity));
}
