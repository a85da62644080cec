export interface RuleSource {
  readonly kind: 'paper' | 'linux' | 'decision';
  /** The paper's section, the Linux behaviour, or the reason for our decision. */
  readonly detail: string;
}

export interface RuleDefinition {
  /** What must hold, in one sentence. */
  readonly sentence: string;
  readonly source: RuleSource;
  /** The function or class that enforces it, as `path/from/root.ts#name`. */
  readonly enforcedIn: string;
}

export const paper = (detail: string): RuleSource => ({ kind: 'paper', detail });
export const linux = (detail: string): RuleSource => ({ kind: 'linux', detail });
export const decision = (detail: string): RuleSource => ({ kind: 'decision', detail });

export type RuleGroup = Readonly<Record<string, RuleDefinition>>;
