import type { RuleId } from '../../spec/rules/catalogue.js';
import { labelAround, type Origin, windowAround, writeRun } from '../provenance.js';
import type { LabelledRun } from '../results.js';
import { Contradiction } from './contradiction.js';
import type { HistoryCall } from './history.js';
import { type Choice, nameOf, type Update } from './updates.js';

export interface Naming {
  readonly noun: string;
  readonly place: string;
}

function expectedRun(update: Update, from: number, to: number, noun: string): LabelledRun {
  if (update.kind === 'data') {
    const origin = { name: nameOf(update, noun), step: update.call?.id };
    return writeRun(origin, from - (update.call?.at ?? update.from), from, to - from);
  }
  const label = update.kind === 'zeros' ? `zeros from ${nameOf(update, noun)}` : 'the end of the file, or a hole';
  return { start: from, length: to - from, origin: update.kind === 'zeros' ? 'zero' : 'eof', label };
}

/** A violation for the byte at `offset` of a read. `updates` holds all that began before the read ended. */
export function explainRead(
  choice: Choice,
  offset: number,
  updates: readonly Update[],
  { noun, place }: Naming,
  ruleFor: (found: LabelledRun, inPlace: boolean) => RuleId,
  because = '',
  witnesses: readonly (HistoryCall | undefined)[] = [],
): Contradiction {
  const { read, candidates } = choice;
  const origins = updates
    .filter((update) => update.kind === 'data')
    .map((update): Origin & { position: number } => ({
      name: nameOf(update, noun),
      step: update.call?.id,
      data: update.call?.op === 'write' ? update.call.data : update.data,
      position: update.call?.at ?? update.from,
    }))
    .reverse();
  const { found, foundRuns, first } = labelAround(read.data, read.at, offset, origins);
  const inPlace = origins.some((origin) => writeRun(origin, offset - origin.position, 0, 0).label === first.label);
  const expected = candidates.map((update) => expectedRun(update, offset, offset + 1, noun).label).join(', or ');
  const [from, to] = windowAround(offset, choice.from, choice.to);
  const violation = {
    rule: ruleFor(first, inPlace),
    message: `${noun} ${read.id} found ${found} at offset ${offset} of ${place}${because}`,
    step: read.id,
    bytes: {
      place,
      offset,
      expected,
      found,
      expectedRuns: [expectedRun(candidates.at(-1)!, from, to, noun)],
      foundRuns,
    },
  };
  const writer = updates.find((update) => update.call?.id === first.step);
  const sources = [writer, ...candidates.toReversed()].map((update) => update?.call);
  return new Contradiction(violation, [read, ...witnesses, ...sources]);
}
