import picomatch from 'picomatch';
import { UsageError } from '../../spec/ports/errors.js';
import { RULES } from '../../spec/rules/catalogue.js';
import { FEATURES } from '../generate/features.js';
import { PROPERTIES, type Property } from '../suites.js';

type Selectable = Pick<Property, 'id' | 'rules'>;

export interface Selection {
  includes(property: Selectable): boolean;
  /** A run that breaks one of these is abandoned. */
  readonly ignoredRules: readonly string[];
}

/** `*` also matches the slash, and `byte-range` means that property of any kind. */
export function matcher(pattern: string): (id: string) => boolean {
  const matches = picomatch(pattern.replaceAll('/', ':') || ':', { nocase: true });
  return (id) => matches(id.replace('/', ':')) || matches(id.slice(id.indexOf('/') + 1)) || matches(id.split('/')[0]!);
}

function resolve(flag: string, patterns: readonly string[], ids: readonly string[]) {
  const found = patterns.map((pattern) => {
    const matches = matcher(pattern);
    const properties = ids.filter(matches);
    const rules = properties.length > 0 ? [] : RULES.map(({ id }): string => id).filter(matches);
    if (properties.length + rules.length > 0) return { properties, rules };
    throw new UsageError(
      `${flag} ${pattern} matches no property and no rule. The properties: ${ids.join(', ')}. For the rules, see bdio explain.`,
    );
  });
  return { properties: found.flatMap(({ properties }) => properties), rules: found.flatMap(({ rules }) => rules) };
}

export function select(
  onlyPatterns: readonly string[],
  skipPatterns: readonly string[],
  ownIds: readonly string[],
): Selection {
  const ids = [...PROPERTIES.map(({ id }) => id), ...ownIds];
  const only = resolve('--only', onlyPatterns, ids);
  const skip = resolve('--skip', skipPatterns, ids);
  // A crash or a hang leaves the chosen rules unchecked, so it is never passed over.
  const unchosen = (id: string) =>
    only.rules.length > 0 && only.properties.length === 0 && !only.rules.includes(id) && !/^(PORT-NO|C)-/.test(id);
  return {
    includes: (property) =>
      !skip.properties.includes(property.id) &&
      (onlyPatterns.length === 0 ||
        only.properties.includes(property.id) ||
        property.rules.some((rule) => only.rules.includes(rule))),
    ignoredRules: RULES.map(({ id }) => id).filter((id) => skip.rules.includes(id) || unchosen(id)),
  };
}

/** Accepts the features' names in any letter case, and O_APPEND for append. */
export function resolveFeatures(names: readonly string[]): string[] {
  const loosely = (name: string) => name.toLowerCase().replace(/^o_|[_-]/g, '');
  return names.map((name) => {
    const feature = FEATURES.find((other) => loosely(other) === loosely(name));
    if (feature === undefined)
      throw new UsageError(`--without ${name} is no feature. The features: ${FEATURES.join(', ')}.`);
    return feature;
  });
}
