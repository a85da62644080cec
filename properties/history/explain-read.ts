import { someOf, type WrongByte, wrongByteMessage } from '../../spec/consistency/contradiction.js';
import { nameOf, onlyLooks, type Update } from '../../spec/consistency/updates.js';
import { labelAround, type Origin, windowAround, writeRun } from '../provenance.js';
import type { ByteSource, LabelledRun } from '../results.js';

const OUTSIDE = 'the end of the file';

function expectedRun(update: Update, from: number, to: number, noun: string): LabelledRun {
  if (update.call?.op === 'read' && update.kind === 'data') {
    return {
      start: from,
      length: to - from,
      origin: 'write',
      label: `what ${nameOf(update, noun)} found`,
      step: update.call.id,
    };
  }
  if (update.kind === 'data') {
    const origin = { name: nameOf(update, noun), step: update.call?.id };
    return writeRun(origin, from - (update.call?.at ?? update.from), from, to - from);
  }
  const name = nameOf(update, noun);
  const label = update.rivals
    ? `a hole, since ${name} saw the file end before it`
    : update.call
      ? `zeros from ${name}`
      : 'a hole';
  return { start: from, length: to - from, origin: 'zero', label };
}

function sourceOf({ call, kind, certain }: Update): ByteSource[] {
  if (call === undefined) return [];
  const how = onlyLooks(call) ? 'saw' : !certain ? 'attempted' : kind === 'data' ? 'wrote' : 'zeroed';
  return [{ step: call.id, how }];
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
  const named = someOf(candidates).reverse();
  const labels = named.map((update) => expectedRun(update, offset, offset + 1, noun).label);
  const expected = [...new Set([...(wrong.mayBeOutside ? [OUTSIDE] : []), ...labels])].join(', or ');
  const [from, to] = windowAround(offset, wrong.from, wrong.to);
  const outside = { start: from, length: to - from, origin: 'eof', label: OUTSIDE } as const;
  const expectedRuns = [named.length > 0 ? expectedRun(named.at(-1)!, from, to, noun) : outside];
  const bytes = { place, offset, expected, found, expectedRuns, foundRuns, sources: named.flatMap(sourceOf) };
  return { message: wrongByteMessage(wrong, found), bytes, writer: first.step };
}
