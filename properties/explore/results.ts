import type { CallChoice } from '../../spec/protocol/scenarios/scenario.js';
import type { Verdict } from '../results.js';

// What `bdio explore` hands to the reports. All of it is plain data, and the public part of its JSON.

/** One atomic step of an interleaving. */
export interface StoryLine {
  /** "client 1", "flusher". */
  readonly actor: string;
  /** The call that begins with this step, if one does. */
  readonly begins?: string;
  /** The actor's call ends with this step. */
  readonly ends?: true;
  readonly text: string;
  /** The shared state after the step. */
  readonly state: Readonly<Record<string, string>>;
}

export interface Story {
  /** The shared state at the start. */
  readonly start: Readonly<Record<string, string>>;
  /** The clients' calls, in the order in which they begin. */
  readonly steps: readonly (CallChoice & { readonly client: number; readonly text: string })[];
  readonly story: readonly StoryLine[];
}

export interface Advice {
  /** With any one of these ingredients, the whole scenario passes. */
  readonly repairs: readonly string[];
  /** With one of these the same calls pass, but others of the scenario break a rule, or a limit cut their search short. */
  readonly partialRepairs: readonly {
    readonly ingredient: string;
    readonly remains?: { readonly rule: string; readonly message: string };
  }[];
  /** Where no one ingredient is enough: some with which, together, the whole scenario passes. */
  readonly jointRepair?: readonly string[];
}

export interface Finding extends Story, Advice {
  readonly scenario: string;
  /** The known race that the scenario is about. */
  readonly race?: string;
  readonly title: string;
  readonly rule: string;
  readonly message: string;
  /** Other scenarios of the same race, or that broke the same rule with the same kinds of call. */
  readonly alsoIn: readonly string[];
  /** The shell command that finds it again. */
  readonly replayCommand?: string;
  /** Where to run that command, if it names a file. */
  readonly replayFolder?: string;
}

export interface ScenarioResult {
  readonly id: string;
  readonly title: string;
  /** `pass` means that every interleaving was searched. */
  readonly verdict: Verdict;
  /** What the scenario covers: clients, calls, pages, modes. */
  readonly bounds: string;
  readonly states: number;
  readonly transitions: number;
  /** The longest of the shortest paths, in steps. */
  readonly depth: number;
  /** The rule that it broke, or why the search stopped early. */
  readonly reason?: string;
}

export interface ExploreReport {
  readonly version: 1;
  readonly verdict: Verdict;
  readonly protocol: string;
  readonly without: readonly string[];
  readonly with: readonly string[];
  /** All the ingredients in force. */
  readonly ingredients: readonly string[];
  readonly states: number;
  readonly seconds: number;
  readonly scenarios: readonly ScenarioResult[];
  readonly failures: readonly Finding[];
}

/** One known race, for the playground. */
export interface RaceRun extends Pick<Story, 'start' | 'story'> {
  /** What the search of all interleavings found, and in how many states. */
  readonly breach: Pick<Finding, 'rule' | 'message'> | undefined;
  readonly states: number;
}
