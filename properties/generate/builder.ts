import { VARIANTS } from '../../spec/ops/table.js';
import { extend } from '../../spec/ports/extend.js';
import type { Dice } from '../dice.js';
import { type Circumstances, hasFault, type Program, type Step } from '../program.js';
import type { Traits } from '../subject.js';
import { stepFeatures } from './features.js';

/** What a generator works from. */
export interface GeneratorInput {
  readonly traits: Traits;
  readonly dice: Dice;
  readonly banned: ReadonlySet<string>;
  /** Fixed by the user. */
  readonly capacity?: number | undefined;
  /** For a guided property: the programs worth varying, and where fresh ones come from. */
  readonly guide?:
    | { readonly kept: readonly Program[]; readonly generators: readonly ((input: GeneratorInput) => Program)[] }
    | undefined;
}

export type Mix<Op extends string> = readonly (readonly [weight: number, op: Op])[];

/** Leaves some kinds of operation out of a run and favours others: bugs hide behind the even mix. */
export function swarm<Op extends string>(
  { dice, traits }: GeneratorInput,
  weights: Partial<Record<Op, number>>,
  always: readonly Op[],
): Mix<Op> {
  return (Object.entries(weights) as [Op, number][])
    .filter(([op]) => traits.methods.includes(op) && (always.includes(op) || dice.chance(0.7)))
    .map(([op, weight]) => [weight * dice.pick([1, 1, 2, 4]), op] as const);
}

const VARIANT_SHARE = 0.35;

/** The steps of a program in the making. */
export class ProgramBuilder {
  readonly steps: Step[] = [];
  /** Given to each step that is added. */
  circumstances: Circumstances | undefined;
  private payloads = 0;

  constructor(readonly input: GeneratorInput) {}

  nextData(): number {
    return ++this.payloads;
  }

  /** Adds the step, or at times a variant of it. Refuses one that the port lacks or the user left out. */
  add(step: Step): boolean {
    const variants = step.op === 'powerLoss' ? [] : VARIANTS[step.op];
    const { dice } = this.input;
    const varied = variants.length > 0 && dice.chance(VARIANT_SHARE);
    return (varied && this.addExactly({ ...step, op: dice.pick(variants) } as Step)) || this.addExactly(step);
  }

  private addExactly(step: Step): boolean {
    const { traits, banned } = this.input;
    if (step.op !== 'powerLoss' && !traits.methods.includes(step.op)) return false;
    if (banned.size > 0 && stepFeatures(step).some((feature) => banned.has(feature))) return false;
    const added = this.circumstances === undefined ? step : extend(step, this.circumstances);
    if (traits.inGuest && hasFault(added)) return false;
    this.steps.push(added);
    return true;
  }

  /** Calls `attempt` until it has added this many steps, or clearly cannot. */
  fill(count: number, attempt: () => void): void {
    const goal = this.steps.length + count;
    for (let tries = 0; this.steps.length < goal && tries < 4 * count + 4; tries++) attempt();
  }

  /** Adds a phase of overlapping clients. */
  overlap(
    clients: number,
    mostCallsEach: number,
    attempt: (client: number) => void,
    extra?: () => Circumstances,
  ): void {
    for (let client = 1; client <= clients; client++) {
      this.fill(this.input.dice.spread(1, mostCallsEach), () => {
        this.circumstances = { client, ...extra?.() };
        attempt(client);
      });
    }
    this.circumstances = undefined;
  }

  /** Adds one call that stops after this many turns until those of another client are over. Returns that schedule. */
  holdUp(turns: number, addHeld: () => void, addOvertaking: () => void): number[] {
    const first = this.steps.length + 1;
    this.circumstances = { client: 1 };
    addOvertaking();
    this.circumstances = { client: 2 };
    addHeld();
    this.circumstances = undefined;
    return [...Array<number>(turns).fill(this.steps.length), first];
  }

  losePower(client?: number): void {
    const { dice } = this.input;
    const survivors = dice.pick([0, 0, 1, 2 + dice.below(1000), 2 + dice.below(1000), 2 + dice.below(1000)]);
    this.add({ op: 'powerLoss', survivors, ...(client !== undefined && { client }) });
  }
}

export function someFault(dice: Dice, probability: number): Circumstances {
  if (!dice.chance(probability)) return {};
  const failure = dice.pick([undefined, undefined, 'lasting', 'lasting', 'short', 'bad-sector'] as const);
  return { failIo: dice.pick([1, 1, 1, 2, 2, 3, 4, dice.spread(1, 12)]), ...(failure && { failure }) };
}

export const someRefusal = (dice: Dice, probability: number): Circumstances =>
  dice.chance(probability) ? { failAllocation: dice.spread(1, 4) } : {};

export const someClients = (dice: Dice): number => dice.pick([2, 2, 3, 3, 4]);
