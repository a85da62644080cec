import { readFileSync } from 'node:fs';
import { needsHistory, opName, type Program } from '../program.js';
import type { ByteMismatch, Violation } from '../results.js';

/** The rule and the kinds of operation. Files of known failures without signatures match by this alone. */
export function outlineOf(rule: string, ops: readonly string[]): string {
  return `${rule} ${[...new Set(ops)].sort().join(',')}`;
}

/** A line is named by its text, so that an edit above it changes nothing. */
function lineAt(place: string): string {
  const [, file, line] = /^(.*):(\d+)$/s.exec(place) ?? [];
  try {
    const text = readFileSync(file!, 'utf8').split('\n')[Number(line) - 1]!;
    return `\`${text
      .replace(/\/\*.*?\*\/|\/\/.*/g, '')
      .replace(/\s+/g, ' ')
      .trim()
      .slice(0, 200)}\``;
  } catch {
    return place;
  }
}

function wrongBytes({ offset, foundRuns }: ByteMismatch, program: Program): string {
  // What a race leaves behind, and where, depends on the schedule that happened to show it.
  if (needsHistory(program)) return 'wrong bytes';
  const origin = foundRuns.find(({ start }) => start === offset)?.origin;
  const kind = origin === 'zero' ? 'zeros' : origin === 'poison' ? 'poison' : 'other data';
  return `${kind} ${offset >= 2 ** 31 ? 'past 2^31' : offset >= 4096 ? 'past the first page' : 'in the first page'}`;
}

/** Names a shrunk failure: its outline, the kind of fault and its place. Equal signatures are one finding. */
export function signatureOf(program: Program, { rule, step, bytes, fault }: Violation): string {
  const outline = outlineOf(rule, program.steps.map(opName));
  if (bytes !== undefined) return `${outline}: ${wrongBytes(bytes, program)}`;
  if (fault === undefined) return outline;
  const call = step === undefined ? undefined : program.steps[step - 1];
  const place = fault.place === undefined ? call && `in ${opName(call)}` : `at ${lineAt(fault.place)}`;
  return `${outline}: ${fault.kind}${place === undefined ? '' : ` ${place}`}`;
}
