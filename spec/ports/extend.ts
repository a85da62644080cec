type Extended<Base, More> = Base extends unknown ? Omit<Base, keyof More> & More : never;

/**
 * `{ ...base, ...more }`, for code that runs for each call or program. When a literal starts with a spread and adds a
 * field, Node 20 gives each result a hidden class of its own, which costs twenty times this and slows all who read it.
 */
export function extend<Base extends object, const More extends object>(
  base: Base,
  more: More,
): NoInfer<Extended<Base, More>> {
  return Object.assign({}, base, more) as unknown as Extended<Base, More>;
}
