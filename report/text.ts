// Users' text stays text, wherever it is shown.

// Controls, the marks that reorder text, and what XML cannot carry.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069\ufffe\uffff]/gu;

function spell(character: string): string {
  const code = character.charCodeAt(0);
  return code < 0x100 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
}

/** One line that cannot steer a terminal. */
export function plain(text: string): string {
  return text.replace(UNPRINTABLE, spell);
}

/** As `plain`, but line breaks and tabs stay. */
export function plainLines(text: string): string {
  return text.replace(UNPRINTABLE, (character) => ('\n\t'.includes(character) ? character : spell(character)));
}

/** Safe in HTML and XML, as content or inside a quoted attribute. */
export function escapeMarkup(text: string): string {
  return plainLines(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** One word for a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** A path that no command takes for an option. */
export const asArgument = (path: string): string => (path.startsWith('-') ? `./${path}` : path);

/** 1234567 as "1,234,567". */
export function grouped(value: number): string {
  return value.toLocaleString('en-US');
}

/** "1 step", "2 steps". */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${grouped(count)} ${count === 1 ? noun : plural}`;
}
