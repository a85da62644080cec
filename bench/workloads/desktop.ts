import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { Rng } from '../rng.js';
import { batchLength, type DataSet, Request, type Workload } from '../workload.js';

const GIB = 2 ** 30;

/** A day of each of the paper's two desktops (§3.2.2). */
export const DESKTOPS = [
  { reads: 1_800_000, bytesRead: 28 * GIB, writes: 269_000, bytesWritten: 8.9 * GIB },
  { reads: 1_700_000, bytesRead: 30 * GIB, writes: 842_000, bytesWritten: 17 * GIB },
] as const;

const NOTE =
  "The desktop workloads are synthetic. They have the share of reads and the mean sizes of the paper's daily " +
  'totals. The rest is assumed: sizes are exponential, in whole sectors, and offsets are uniform.';

export function desktopWorkloads(data: DataSet, seed: number): Workload[] {
  const sectors = Math.floor(data.bytes / SECTOR_SIZE);
  return DESKTOPS.map(({ reads, bytesRead, writes, bytesWritten }, index) => ({
    name: 'desktop',
    title: `desktop ${index + 1} (synthetic), ${data.level} level`,
    data,
    aligned: true,
    paper: { section: '3.2.2', bdio: 2.5, bdr: 1.5 },
    writesEverywhere: true,
    notes: [NOTE],
    *batches(clients) {
      const rng = new Rng(seed);
      const next = () => {
        const isRead = rng.fraction() < reads / (reads + writes);
        const meanSectors = (isRead ? bytesRead / reads : bytesWritten / writes) / SECTOR_SIZE;
        // Rounding up adds half a sector to the mean.
        const count = Math.min(sectors, Math.ceil(rng.exponential(meanSectors - 0.5)));
        return new Request(
          isRead ? 'read' : 'write',
          0,
          rng.below(sectors - count + 1) * SECTOR_SIZE,
          count * SECTOR_SIZE,
        );
      };
      for (;;) yield Array.from({ length: batchLength(bytesRead / reads, clients) }, next);
    },
  }));
}
