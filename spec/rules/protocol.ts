import type { RuleGroup } from './rule.js';

export const protocolRules = {} satisfies RuleGroup;
