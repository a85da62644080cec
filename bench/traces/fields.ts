import { BadRecord, excerpt } from './record.js';

/** In the order to try them: a comma may be a decimal mark beside the earlier ones. A space is any run of blanks. */
export const SEPARATORS = [';', '\t', '|', ',', ' '] as const;
export type Separator = (typeof SEPARATORS)[number];

function splitQuoted(line: string, separator: Separator): string[] {
  const fields = [];
  let field = '';
  let quote = '';
  for (const character of line) {
    if (quote !== '') {
      if (character === quote) quote = '';
      else field += character;
    } else if (character === '"' || (character === "'" && field.trim() === '')) {
      quote = character;
    } else if (separator === ' ' ? character.trim() === '' : character === separator) {
      if (separator !== ' ' || field !== '') fields.push(field.trim());
      field = '';
    } else {
      field += character;
    }
  }
  // A spreadsheet that did not know the separator saves the whole line as one quoted cell.
  return fields.length === 0 && field !== line ? splitFields(field.trim(), separator) : [...fields, field.trim()];
}

/** The fields of a trimmed line, without their quotes and the blanks around them. */
export function splitFields(line: string, separator: Separator): string[] {
  if (/["']/.test(line)) return splitQuoted(line, separator);
  return separator === ' ' ? line.split(/\s+/) : line.split(separator).map((field) => field.trim());
}

export function wrong(name: string, text: string | undefined, expected: string): BadRecord {
  return new BadRecord(text ? `the ${name} is ${excerpt(text)}, not ${expected}` : `the ${name} is missing`);
}

/** "4096.0" is 4096, but "4.096" and "4.000" may be grouped digits, and are refused. */
export function wholeNumber(name: string, text: string | undefined): number {
  if (text === undefined || !/^\+?\d+(\.00?)?$/.test(text)) throw wrong(name, text, 'a whole number of 0 or more');
  return Number(text);
}

export function isNumber(text: string): boolean {
  return /^[+-]?(\d[\d.,]*|\.\d+)(e[+-]?\d+)?$/i.test(text);
}

/** Times are checked and not kept: a replay runs as fast as it can. */
export function checkTime(text: string | undefined, name = 'time'): void {
  if (text === undefined || !isNumber(text)) throw wrong(name, text, 'a number');
}

export function oneOf<T>(
  name: string,
  text: string | undefined,
  choices: ReadonlyMap<string, T>,
  expected?: string,
): T {
  const choice = choices.get(text?.toLowerCase() ?? '');
  if (choice === undefined) throw wrong(name, text, expected ?? `one of ${[...choices.keys()].join(', ')}`);
  return choice;
}
