import type { Failure, SectorFates, SectorRun, ShownStep } from '../properties/results.js';
import { SECTOR_SIZE } from '../spec/ports/common.js';

/** As the messages name it: a recorded history's calls go by their lines. */
export const stepName = ({ steps }: Failure, number: number): string => {
  const line = steps[number - 1]?.line;
  return typeof line === 'number' ? `line ${line}` : `step ${number}`;
};

export const isPowerLoss = ({ op }: ShownStep): boolean => op === 'powerLoss';

function runText({ firstSector, sectorCount, step, zeros, inFlight }: SectorRun): string {
  const end = firstSector + sectorCount;
  const sectors = sectorCount === 1 ? `sector ${firstSector}` : `sectors ${firstSector} to ${end - 1}`;
  const source = step === undefined ? 'outside any step' : `from step ${step}`;
  const bytes = `SSD bytes ${firstSector * SECTOR_SIZE} to ${end * SECTOR_SIZE - 1}`;
  return `${sectors} (${bytes}): ${zeros ? 'zeros' : 'data'} ${source}${inFlight ? ', on its way to the SSD' : ''}`;
}

/** What no step wrote is a file system's own, such as its journal. Where that has zeros tells the reader nothing. */
function joinOwnWrites(runs: readonly SectorRun[]): SectorRun[] {
  const joined: SectorRun[] = [];
  for (const run of runs) {
    const last = joined.at(-1);
    const isOwn = last?.step === undefined && run.step === undefined && last?.inFlight === run.inFlight;
    if (last === undefined || !isOwn || last.firstSector + last.sectorCount !== run.firstSector) joined.push(run);
    else {
      const { zeros, ...rest } = last;
      const sectorCount = last.sectorCount + run.sectorCount;
      joined[joined.length - 1] = { ...rest, sectorCount, ...(zeros && run.zeros && { zeros }) };
    }
  }
  return joined;
}

function fateTexts({ runs, omitted }: SectorFates['lost']): string[] {
  return runs.length === 0
    ? ['nothing']
    : [...(omitted > 0 ? [`${omitted} earlier writes, then`] : []), ...joinOwnWrites(runs).map(runText)];
}

/** The calls that began since the last power loss, and that this one cut off. */
function callsCutOff(failure: Failure, number: number): string[] {
  const { steps, timeline = [] } = failure;
  const begun = timeline.filter(({ kind }) => kind === 'call').map(({ step }) => step);
  const before = begun.slice(0, Math.max(0, begun.indexOf(number)));
  return before
    .slice(before.findLastIndex((step) => isPowerLoss(steps[step - 1]!)) + 1)
    .filter((step) => steps[step - 1]!.ending === 'cut off by the power loss')
    .map((step) => `${stepName(failure, step)}, ${steps[step - 1]!.op}`);
}

/** What the power loss of this step met and did, in the same words for the terminal and the page. */
export function powerLossFacts(failure: Failure, number: number): { title: string; items: readonly string[] }[] {
  const { sectors } = failure.steps[number - 1]!;
  const calls = callsCutOff(failure, number);
  // A recorded history says nothing of sectors, and its excerpt may leave calls out.
  if (sectors === undefined) return calls.length === 0 ? [] : [{ title: 'In flight', items: calls }];
  return [
    { title: 'In flight', items: calls.length === 0 ? ['no call'] : calls },
    { title: 'Flushed', items: fateTexts(sectors.flushed) },
    { title: 'Unflushed, survived', items: fateTexts(sectors.survived) },
    { title: 'Unflushed, lost', items: fateTexts(sectors.lost) },
  ];
}
