/** The object with some members replaced. The others still run on the original. */
export function patched<T extends object>(original: T, changes: Partial<T>): T {
  return new Proxy(original, {
    get(_, key) {
      if (key in changes) return changes[key as keyof T];
      const member: unknown = original[key as keyof T];
      return typeof member === 'function' ? (member.bind(original) as unknown) : member;
    },
  });
}
