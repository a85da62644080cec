import type { RuleId } from '../rules/catalogue.js';
import type { HistoryCall } from './history.js';
import { type Choice, findUpdate, type PlacedCall, type SizeRange, sizeSeenBy, type Update } from './updates.js';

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
  /** The file may also have ended before it. */
  readonly mayBeOutside?: boolean;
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
  /** `caveat` says what was held to a weaker level than the one asked for. */
  | { readonly verdict: 'pass'; readonly caveat?: string }
  | { readonly verdict: 'fail'; readonly finding: Finding }
  | { readonly verdict: 'inconclusive'; readonly reason: string };

const MAX_NAMED = 8;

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

/** As many of the plain updates among these as a report can name, latest first. */
export function someOf(candidates: readonly Update[]): Update[] {
  const some = new Set<Update>();
  findUpdate(candidates, (update) => some.add(update).size === MAX_NAMED);
  return [...some];
}

export function wrongRead(
  rule: RuleId,
  wrongByte: WrongByte,
  witnesses: readonly (HistoryCall | undefined)[] = [],
): Contradiction {
  const { read, offset, candidates } = wrongByte;
  const message = wrongByteMessage(wrongByte, `the value ${read.data[offset - read.at]}`);
  const sources = someOf([...candidates.flatMap(({ rivals = [] }) => rivals), ...candidates]).map(({ call }) => call);
  return new Contradiction({ rule, message, step: read.id, wrongByte }, [read, ...witnesses, ...sources]);
}

export function wrongSize(
  rule: RuleId,
  call: PlacedCall,
  { low, high }: SizeRange,
  { noun, place }: Naming,
  witness: HistoryCall | undefined,
): Contradiction {
  const seen = sizeSeenBy(call);
  const said = seen.low === seen.high ? seen.low : seen.low > high ? `at least ${seen.low}` : `at most ${seen.high}`;
  const possible = low >= high ? low : high === Infinity ? `at least ${low}` : `between ${low} and ${high}`;
  const message = `${noun} ${call.id} saw a size of ${said}, but that of ${place} was ${possible}`;
  return new Contradiction({ rule, message, step: call.id }, [call, witness]);
}
