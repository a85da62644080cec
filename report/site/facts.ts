import type { Finding, ScenarioResult, Story } from '../../properties/explore/results.js';
import type { Race } from '../../spec/protocol/scenarios/races.js';
import type { Rule, RuleId } from '../../spec/rules/catalogue.js';

// What the specification's pages are made from. All of it is read from the spec's definitions or found by running them.

/** Lines of this package's source. */
export interface Excerpt {
  readonly file: string;
  readonly name: string;
  readonly line: number;
  readonly text: string;
}

/** The same calls with right answers and with a wrong one, both judged. */
export interface ComparedRuns {
  readonly kind: 'program' | 'history' | 'recorded';
  /** What goes wrong, as a sentence. */
  readonly slip: string;
  readonly setup: readonly string[];
  readonly rows: readonly { readonly call: string; readonly right: string; readonly wrong: string }[];
  /** What the verifier said of the wrong run. */
  readonly message: string;
  readonly failingStep?: number | undefined;
}

export type Example = ComparedRuns | { readonly kind: 'story'; readonly slip: string; readonly finding: Finding };

export interface PropertyFacts {
  readonly id: string;
  readonly summary: string;
  readonly rules: readonly RuleId[];
}

export interface RuleFacts extends Rule {
  readonly properties: readonly string[];
  readonly code: readonly Excerpt[];
  readonly example: Example;
}

export interface Transition {
  readonly from: string;
  readonly to: string;
  readonly labels: readonly string[];
}

export interface StateDiagram {
  /** Where to draw each state; '' is a gap. */
  readonly grid: readonly (readonly string[])[];
  readonly initial: string;
  readonly transitions: readonly Transition[];
}

export interface MachineFacts {
  readonly id: string;
  readonly title: string;
  readonly summary: string;
  readonly state: readonly Excerpt[];
  readonly operations: readonly Excerpt[];
  /** Calls told step by step, each run alone. */
  readonly calls: readonly Story[];
  readonly invariants: readonly RuleId[];
  /** What the diagram's states are, and what was run to find it. */
  readonly view: string;
  readonly diagram: StateDiagram;
}

export interface Message {
  readonly from: string;
  readonly to: string;
  readonly text: string;
  readonly isReply?: boolean;
}

export interface PathTrace {
  readonly title: string;
  readonly summary: string;
  readonly lanes: readonly string[];
  readonly messages: readonly Message[];
}

export interface RaceFacts extends Race {
  readonly finding: Finding;
  /** The protocols under which its scenarios were searched. */
  readonly protocols: readonly string[];
  /** By scenario, then by protocol. */
  readonly searches: readonly (readonly ScenarioResult[])[];
}

export interface SpecFacts {
  readonly rules: readonly RuleFacts[];
  readonly properties: readonly PropertyFacts[];
  readonly machines: readonly MachineFacts[];
  readonly paths: readonly PathTrace[];
  readonly races: readonly RaceFacts[];
}
