// The notation in which the protocols are written. A call is a list of steps, and other calls run between any two.

/** One atomic step. */
export interface Step {
  /** The step waits until this holds. */
  readonly when?: () => boolean;
  /** Edits the draft. Under `branch` and `retry`, it answers yes or no. */
  readonly run: () => boolean | void;
  /** Nothing runs between the step before and this one. */
  readonly joined?: boolean;
}

interface Branch {
  readonly test: Step;
  readonly yes: Steps;
  /** `again` goes back to `first`. */
  readonly no: Steps | 'again';
  readonly first?: Steps;
}

/** `false` is a step that this protocol leaves out. */
export type Steps = Step | Branch | false | readonly Steps[];

export const step = (run: Step['run']): Step => ({ run });
export const once = (when: () => boolean, run: Step['run']): Step => ({ when, run });
export const joined = (next: Step): Step => ({ ...next, joined: true });
export const branch = (test: Step, yes: Steps, no: Steps = []): Steps => ({ test, yes, no });

/** Runs `first` and then `test`, until the test says yes. */
export const retry = (first: Steps, test: Step): Steps => ({ first, test, yes: [], no: 'again' });

export interface Instruction extends Required<Step> {
  onYes: number;
  onNo: number;
}

/** The place of an actor that is in no call. */
export const IDLE = 0;

export interface Code {
  readonly entry: number;
  /** By place. */
  readonly instructions: readonly (Instruction | undefined)[];
}

const always = () => true;

/** Numbers the steps, so that an actor's place in a call fits one byte. */
export function compile(steps: Steps): Code {
  const instructions: (Instruction | undefined)[] = [undefined];
  const add = ({ when = always, run, joined = false }: Step, onYes: number, onNo: number) =>
    instructions.push({ when, run, joined, onYes, onNo }) - 1;

  function link(part: Steps, next: number): number {
    if (part === false) return next;
    if ('run' in part) return add(part, next, next);
    if (!('test' in part)) return part.reduceRight<number>((after, inner) => link(inner, after), next);
    const test = add(part.test, link(part.yes, next), part.no === 'again' ? IDLE : link(part.no, next));
    const entry = link(part.first ?? false, test);
    if (part.no === 'again') instructions[test]!.onNo = entry;
    return entry;
  }

  const entry = link(steps, IDLE);
  if (instructions.length > 256) throw new RangeError('a call has at most 255 steps');
  return { entry, instructions };
}
