import { RULES } from '../spec/rules/catalogue.js';

export function explain(id?: string): string {
  return RULES.filter((rule) => id === undefined || rule.id === id)
    .map((rule) => `${String(rule.id)}  ${rule.sentence}\n`)
    .join('');
}
