import { renderRule, renderRuleList } from '../../report/explain.js';
import { UsageError } from '../../spec/ports/errors.js';
import { findRule, RULES } from '../../spec/rules/catalogue.js';

const MAX_SUGGESTIONS = 3;
const MAX_COMPARED_LENGTH = 64;

/** The fewest edits that turn `typed` into some part of `id`, so that a fragment is near too. */
function distanceToPart(typed: string, id: string): number {
  let row = Array.from({ length: id.length + 1 }, () => 0);
  for (let done = 0; done < typed.length; done++) {
    const next = [done + 1];
    for (let index = 0; index < id.length; index++) {
      next.push(Math.min(row[index]! + Number(typed[done] !== id[index]), row[index + 1]! + 1, next[index]! + 1));
    }
    row = next;
  }
  return Math.min(...row);
}

function nearestIds(typed: string): string[] {
  const distances = RULES.map(({ id }) => ({ id, distance: distanceToPart(typed.slice(0, MAX_COMPARED_LENGTH), id) }));
  return distances
    .sort((a, b) => a.distance - b.distance)
    .slice(0, MAX_SUGGESTIONS)
    .map(({ id }) => id);
}

/** The list of rules, or one rule with its source, properties, code and an example that is run now. */
export async function explain(typed?: string): Promise<string> {
  if (typed === undefined) return renderRuleList(RULES);
  const id = typed.trim().toUpperCase().replace(/[_ ]/g, '-');
  const rule = findRule(id);
  if (rule === undefined) {
    throw new UsageError(
      `${typed} is no rule. The nearest: ${nearestIds(id).join(', ')}. For all of them: bdio explain`,
    );
  }
  // The list should not wait for the engine and the verifier to load.
  const { ruleFacts } = await import('../../report/site/content/rules.js');
  const { workbench } = await import('./workbench.js');
  return renderRule(await ruleFacts(rule, workbench));
}
