import picomatch from 'picomatch';
import { UsageError } from '../../spec/ports/errors.js';
import { RULES } from '../../spec/rules/catalogue.js';
import { FEATURES } from '../generate/features.js';
import { PROPERTIES, type Property } from '../suites.js';

export interface Selection {
  includes(property: Property): boolean;
  /** A run that breaks one of these just ends. */
  readonly ignoredRules: readonly string[];
}

/** `*` also matches the slash, and `byte-range` means that property of any kind. */
export function matcher(pattern: string): (id: string) => boolean {
  const matches = picomatch(pattern.replaceAll('/', ':') || ':', { nocase: true });
  return (id) => matches(id.replace('/', ':')) || matches(id.slice(id.indexOf('/') + 1)) || matches(id.split('/')[0]!);
}

function resolve(flag: string, patterns: readonly string[]): { properties: Property[]; rules: string[] } {
  const found = patterns.map((pattern) => {
    const matches = matcher(pattern);
    const properties = PROPERTIES.filter(({ id }) => matches(id));
    const rules = properties.length > 0 ? [] : RULES.map(({ id }) => id).filter(matches);
    if (properties.length + rules.length > 0) return { properties, rules };
    throw new UsageError(
      `${flag} ${pattern} matches no property and no rule. The properties: ${PROPERTIES.map(({ id }) => id).join(', ')}. For the rules, see bdio explain.`,
    );
  });
  return { properties: found.flatMap(({ properties }) => properties), rules: found.flatMap(({ rules }) => rules) };
}

export function select(onlyPatterns: readonly string[], skipPatterns: readonly string[]): Selection {
  const only = resolve('--only', onlyPatterns);
  const skip = resolve('--skip', skipPatterns);
  // A crash or a hang leaves the chosen rules unchecked, so it is never passed over.
  const unchosen = (id: string) =>
    only.rules.length > 0 && only.properties.length === 0 && !only.rules.includes(id) && !/^(PORT-NO|C)-/.test(id);
  return {
    includes: (property) =>
      !skip.properties.includes(property) &&
      (onlyPatterns.length === 0 ||
        only.properties.includes(property) ||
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
