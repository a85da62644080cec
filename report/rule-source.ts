import type { RuleSource } from '../spec/rules/rule.js';

export const SOURCE_NAMES = { paper: 'The paper', linux: 'Linux', decision: 'Our decision' } as const;

/** Where a rule comes from, as a sentence. A detail from the paper begins with its section. */
export function sourceText({ kind, detail }: RuleSource): string {
  return `${SOURCE_NAMES[kind]}${kind === 'paper' ? ', §' : ': '}${detail}`;
}
