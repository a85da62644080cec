/** Runs share their top folder, and each puts a prefix of its own before its names there. */
export const ownNames = (listed: readonly string[], prefix: string): string[] =>
  listed.filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length));
