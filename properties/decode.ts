import * as t from 'io-ts';
import { UsageError } from '../spec/ports/errors.js';
import { preview } from './run/observation.js';

// Borders: what comes from a user is checked once, and refused in words that name the place.

const refine = <A>(name: string, is: (value: unknown) => value is A): t.Type<A> =>
  new t.Type(name, is, (value, context) => (is(value) ? t.success(value) : t.failure(value, context)), t.identity);

export const wholeNumber = (least: number, most = Number.MAX_SAFE_INTEGER): t.Type<number> =>
  refine(
    most === Number.MAX_SAFE_INTEGER
      ? least < -1
        ? 'a whole number'
        : `a whole number, ${least} or more`
      : `a whole number from ${least} to ${most}`,
    (value): value is number => Number.isSafeInteger(value) && (value as number) >= least && (value as number) <= most,
  );

export const oneOf = <const Names extends readonly string[]>(names: Names): t.Type<Names[number]> =>
  refine(`one of ${names.join(', ')}`, (value): value is Names[number] => names.includes(value as string));

export const matching = (name: string, pattern: RegExp): t.Type<string> =>
  refine(name, (value): value is string => typeof value === 'string' && pattern.test(value));

export const aFunction = refine(
  'a function',
  (value): value is (...parts: never[]) => unknown => typeof value === 'function',
);

/** An object with these fields and no others, so that a misspelt one is not silently dropped. */
export function record<Required extends t.Props, Optional extends t.Props>(required: Required, optional: Optional) {
  const shape = t.intersection([t.type(required, 'an object'), t.partial(optional, 'an object')]);
  const names = [...Object.keys(required), ...Object.keys(optional)];
  const validate: t.Validate<unknown, t.TypeOf<typeof shape>> = (value, context) => {
    const stray = t.UnknownRecord.is(value) ? Object.keys(value).find((name) => !names.includes(name)) : undefined;
    if (stray !== undefined)
      return t.failure(value, context, `has an unknown field ${preview(stray)}; it takes ${names.join(', ')}`);
    return shape.validate(value, context);
  };
  return new t.Type('an object', shape.is, validate, t.identity);
}

function pathOf(context: t.Context): string {
  const parts = context.flatMap(({ key }, index) => {
    const parent = context[index - 1];
    // The members of unions and intersections have keys too, but are the same value.
    if (parent === undefined || parent.actual === context[index]!.actual) return [];
    return [Array.isArray(parent.actual) ? `[${key}]` : `.${key}`];
  });
  return parts.join('').replace(/^\./, '');
}

export function decode<A>(type: t.Decoder<unknown, A>, value: unknown, what: string): A {
  const result = type.decode(value);
  if (result._tag === 'Right') return result.right;
  const { context, message, value: found } = result.left[0]!;
  const expected = context
    .at(-1)!
    .type.name.replace(/^(Readonly)?Array<.*/, 'a list')
    .replace(/^(string|boolean|number)$/, 'a $1');
  const problem =
    message ??
    (found === undefined ? `is missing: it must be ${expected}` : `must be ${expected}, not ${preview(found)}`);
  throw new UsageError(`${what}: ${pathOf(context) || 'it'} ${problem}`);
}
