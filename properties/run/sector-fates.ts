import { allEqual } from '../../spec/consistency/bytes.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import type { SectorFates, SectorRun } from '../results.js';
import { sectorsOf, type Write, type WritesAtPowerLoss } from './simulated-ssd.js';

const MAX_RUNS = 8;

/** Joins single sectors into runs. */
function runsOf(sectors: readonly Write[], inFlight: ReadonlySet<Write['origin']>): SectorFates['lost'] {
  const runs: { firstSector: number; sectorCount: number; step: number; zeros: boolean; waiting: boolean }[] = [];
  for (const { position, bytes, origin } of sectors) {
    const [sector, { step }, waiting, last] = [position / SECTOR_SIZE, origin, inFlight.has(origin), runs.at(-1)];
    const zeros = allEqual(bytes, 0, bytes.length, 0);
    const isAlike = last?.step === step && last.zeros === zeros && last.waiting === waiting;
    if (isAlike && last.firstSector + last.sectorCount === sector) last.sectorCount++;
    else runs.push({ firstSector: sector, sectorCount: 1, step, zeros, waiting });
  }
  const shown = runs.slice(-MAX_RUNS).map(({ step, zeros, waiting, ...place }): SectorRun => ({
    ...place,
    ...(step > 0 && { step }),
    ...(zeros && { zeros }),
    ...(waiting && { inFlight: waiting }),
  }));
  return { runs: shown, omitted: runs.length - shown.length };
}

/** A power loss, sector by sector, for a report. Of a sector's flushed writes only the last counts. */
export function sectorFates({ flushed, cached, inFlight, kept }: WritesAtPowerLoss): SectorFates {
  const durable = new Map<number, Write>();
  for (const sector of flushed.flatMap(sectorsOf)) {
    durable.delete(sector.position);
    durable.set(sector.position, sector);
  }
  const survived = kept.flatMap(sectorsOf);
  const keptPositions = new Map(survived.map(({ origin }) => [origin, new Set<number>()]));
  for (const { origin, position } of survived) keptPositions.get(origin)!.add(position);
  const lost = [...cached, ...inFlight]
    .flatMap(sectorsOf)
    .filter(({ origin, position }) => !keptPositions.get(origin)?.has(position));
  const waiting = new Set(inFlight.map(({ origin }) => origin));
  return {
    flushed: runsOf([...durable.values()], new Set()),
    survived: runsOf(survived, waiting),
    lost: runsOf(lost, waiting),
  };
}
