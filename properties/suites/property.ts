import type { PortKind } from '../../spec/ports/port.js';
import type { RuleId } from '../../spec/rules/catalogue.js';
import type { GeneratorInput } from '../generate/builder.js';
import type { Program } from '../program.js';
import type { Traits } from '../subject.js';

export interface Property {
  /** The kind of port, a slash and a name. */
  readonly id: string;
  readonly kind: PortKind;
  readonly summary: string;
  /** The rules that it is made to check. Every run is judged by all rules. */
  readonly rules: readonly RuleId[];
  /** The default amount of work. */
  readonly runs: number;
  /** The same for a volatile port that the worker never waits for, where these runs cost little beside the start. */
  readonly cheapRuns?: number;
  /** One run is as much work as this many usual ones, and counts so towards `--runs`. */
  readonly runWeight?: number;
  /** It builds on the others, and waits for them as long programs do. */
  readonly comesLast?: boolean;
  /** Why it cannot apply to a port of this nature, if it cannot. */
  readonly lacks?: (traits: Traits) => string | undefined;
  /** It needs one of these optional methods. */
  readonly needs?: readonly string[];
  /** Its clients overlap. On real threads a run then holds five times the calls, and waits for each. */
  readonly overlapping?: boolean;
  /** It draws on the port's other properties, and on its own programs that reached new code. */
  readonly isGuided?: boolean;
  /** It is reported as skipped, for this reason, if no injected fault ever fires. */
  readonly withoutFaults?: string;
  readonly generate?: (input: GeneratorInput) => Program;
  /** In place of `generate`, for a user's programs: they are drawn in the user's process, and sent to the workers. */
  sample?(seed: number, traits: Traits): Program;
}

export type Definition = Omit<Property, 'id' | 'kind'> & Required<Pick<Property, 'generate'>>;

/** For what many correct ports do without. It is listed as not offered, and no strict run fails for it. */
export const needsExtra =
  (...methods: string[]) =>
  (traits: Traits) =>
    methods.some((method) => traits.methods.includes(method)) ? undefined : `no ${methods.join(' or ')}`;
export const needsOverlap = ({ concurrency }: Traits) =>
  concurrency === 'none' ? 'its calls are synchronous, so none overlap' : undefined;
export const needsDurable = ({ durable }: Traits) => (durable ? undefined : 'it does not declare durable: true');
export const needsIterator = ({ badAddresses }: Traits) =>
  badAddresses ? undefined : 'a bad address cannot be passed to it';

export const EVERY_RUN = [
  'PORT-NO-CRASH',
  'PORT-NO-HANG',
  'PORT-RESULT',
  'PORT-CALLER-MEMORY',
  'PORT-ENV-USE',
] as const;
export const OVERLAP = [
  'PORT-NO-DEADLOCK',
  'HIST-NO-STALE',
  'HIST-NO-FOREIGN',
  'HIST-NO-FALSE-ZEROS',
  'HIST-READS-AGREE',
  'HIST-LINEARIZABLE',
  'HIST-ATOMIC',
] as const;
