import type { RuleId } from '../rules/catalogue.js';
import type { HistoryCall } from './history.js';
import type { Choice, Update } from './updates.js';

/** What messages call a call ("step", "line") and the file. */
export interface Naming {
  readonly noun: string;
  readonly place: string;
}

/** A byte of a read that none of the choice's candidates holds. */
export interface WrongByte extends Choice {
  readonly offset: number;
  /** All that began before the read ended: one of them may be where the byte came from. */
  readonly updates: readonly Update[];
  readonly naming: Naming;
  /** How the message goes on after the place. */
  readonly because: string;
}

export interface Finding {
  readonly rule: RuleId;
  readonly message: string;
  /** The `id` of the call at fault. */
  readonly step: number;
  /** The ids of the calls that together show it. */
  readonly involved: readonly number[];
  readonly wrongByte?: WrongByte;
}

export type ConsistencyVerdict =
  | { readonly verdict: 'pass' }
  | { readonly verdict: 'fail'; readonly finding: Finding }
  | { readonly verdict: 'inconclusive'; readonly reason: string };

/** Ends the check of a file. */
export class Contradiction extends Error {
  readonly finding: Finding;

  constructor(finding: Omit<Finding, 'involved'>, calls: readonly (HistoryCall | undefined)[]) {
    super(finding.message);
    this.finding = { ...finding, involved: [...new Set(calls.flatMap((call) => call?.id ?? []))] };
  }
}

/** `found` says what the read had at that offset. */
export function wrongByteMessage({ read, offset, naming, because }: WrongByte, found: string): string {
  return `${naming.noun} ${read.id} found ${found} at offset ${offset} of ${naming.place}${because}`;
}

export function wrongRead(
  rule: RuleId,
  wrongByte: WrongByte,
  witnesses: readonly (HistoryCall | undefined)[] = [],
): Contradiction {
  const { read, offset, candidates } = wrongByte;
  const message = wrongByteMessage(wrongByte, `the value ${read.data[offset - read.at]}`);
  const sources = candidates.toReversed().map((update) => update.call);
  return new Contradiction({ rule, message, step: read.id, wrongByte }, [read, ...witnesses, ...sources]);
}
