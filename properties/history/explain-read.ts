import { type WrongByte, wrongByteMessage } from '../../spec/consistency/contradiction.js';
import { nameOf, type Update } from '../../spec/consistency/updates.js';
import { labelAround, type Origin, windowAround, writeRun } from '../provenance.js';
import type { LabelledRun } from '../results.js';

function expectedRun(update: Update, from: number, to: number, noun: string): LabelledRun {
  if (update.kind === 'data') {
    const origin = { name: nameOf(update, noun), step: update.call?.id };
    return writeRun(origin, from - (update.call?.at ?? update.from), from, to - from);
  }
  const label = update.kind === 'zeros' ? `zeros from ${nameOf(update, noun)}` : 'the end of the file, or a hole';
  return { start: from, length: to - from, origin: update.kind === 'zeros' ? 'zero' : 'eof', label };
}

/** Says whose bytes a read found, and whose it should have. `writer` is the step that wrote the wrong one. */
export function explainRead(wrong: WrongByte) {
  const { read, candidates, offset, updates } = wrong;
  const { noun, place } = wrong.naming;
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
  const expected = candidates.map((update) => expectedRun(update, offset, offset + 1, noun).label).join(', or ');
  const [from, to] = windowAround(offset, wrong.from, wrong.to);
  const expectedRuns = [expectedRun(candidates.at(-1)!, from, to, noun)];
  const bytes = { place, offset, expected, found, expectedRuns, foundRuns };
  return { message: wrongByteMessage(wrong, found), bytes, writer: first.step };
}
