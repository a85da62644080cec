// How strace spells a line, whichever of -f, -y, -t, -r, -T, -i, -n and -x it was given.
import { BadRecord, excerpt } from '../record.js';

const PID = /^(?:\[pid\s+(\d+)(?:<[^>]*>)?\]|(\d{1,8})(?:<[^>]*>)?(?=\s))/;
const TIMES_AND_ADDRESSES = /^(?:\s*(?:\d[\d:.]*(?=\s)|\(\+\s*[\d.]+\)|\[[\s\da-f?]+\]))*\s*/;
const RESULT = /^(.*)\)\s+=\s+(-?\d+|0x[\da-f]+|\?)(?=$|[\s<])(.*)$/;
const UNFINISHED = /\s*<(unfinished|detached) \.\.\.>$/;
/** What -y puts after a descriptor: a path, or a kind such as `pipe:[7]`. */
const ANNOTATION = String.raw`<(?:[/\\][^<>]*(?:<[^<>]*>)?|[\w/-]+:(?:\[.*?\]|[^<>]*))>`;
const TOKEN = new RegExp(String.raw`"(?:[^"\\]|\\.)*"|(?<=\w)${ANNOTATION}|[,()[\]{}]`, 'g');
const DESCRIPTOR = new RegExp(String.raw`^(-?\d+|AT_FDCWD)(${ANNOTATION})?`);
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', r: '\r', v: '\v', f: '\f' };

export interface Line {
  /** Empty if the line names no process. */
  readonly pid: string;
  readonly kind: 'call' | 'resumed' | 'exit' | 'signal';
  readonly name: string;
  /** What follows the call's opening bracket, or the word "resumed". */
  readonly rest: string;
}

export function lineOf(text: string): Line | undefined {
  const [prefix = '', bracketed, bare] = PID.exec(text) ?? [];
  const pid = bracketed ?? bare ?? '';
  const body = text.slice(prefix.length).replace(TIMES_AND_ADDRESSES, '');
  if (/^(\+\+\+|---) /.test(body)) return { pid, kind: body[0] === '+' ? 'exit' : 'signal', name: '', rest: '' };
  const [head, called, resumed] = /^(?:([a-z_][a-z_\d]*)\(|<\.\.\. (\w+) resumed>)/.exec(body) ?? [];
  if (head === undefined) return undefined;
  return { pid, kind: called ? 'call' : 'resumed', name: (called ?? resumed)!, rest: body.slice(head.length) };
}

/** The arguments so far, if the call goes on in a later line. */
export function unfinishedPart(rest: string): string | undefined {
  return UNFINISHED.test(rest) ? rest.replace(UNFINISHED, '') : undefined;
}

export function hasEnding(rest: string): boolean {
  return UNFINISHED.test(rest) || RESULT.test(rest);
}

export function isStraceLine(text: string): boolean {
  return hasEnding(lineOf(text)?.rest ?? '');
}

/** Splits at the commas that are in no string, path or bracket. */
export function splitList(text: string): string[] {
  const items = [];
  let depth = 0;
  let start = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if ('([{'.includes(token)) depth++;
    else if (')]}'.includes(token)) depth--;
    else if (token === ',' && depth === 0) {
      items.push(text.slice(start, index).trim());
      start = index + 1;
    }
  }
  return [...items, text.slice(start).trim()];
}

function unescaped(text: string): string {
  if (!text.includes('\\')) return text;
  const bytes = Buffer.from(text)
    .toString('latin1')
    .replace(/\\(?:x([\da-f]{2})|([0-7]{1,3})|(.))/g, (_, hex?: string, octal?: string, other: string = '') =>
      other ? (ESCAPES[other] ?? other) : String.fromCharCode(hex ? parseInt(hex, 16) : parseInt(octal!, 8)),
    );
  return Buffer.from(bytes, 'latin1').toString();
}

export interface Descriptor {
  /** A number, or `AT_FDCWD`. */
  readonly fd: string;
  /** What -y says that it is. */
  readonly shown: string | undefined;
}

export function descriptorOf(text = ''): Descriptor {
  const [, fd, annotation] = DESCRIPTOR.exec(text) ?? [];
  if (fd === undefined) throw new BadRecord(`expected a file descriptor, not ${excerpt(text)}`);
  return { fd, shown: annotation && unescaped(annotation.slice(1, -1).replace(/<.*>$| \(deleted\)$/, '')) };
}

export function pathOf(text = ''): string {
  const [, path] = /^"(.*)"/.exec(text) ?? [];
  if (path === undefined) throw new BadRecord(`expected a path in quotes, not ${excerpt(text)}`);
  return unescaped(path);
}

/** An offset or a length, which is in square brackets if the call took its address. */
export function numberOf(text = ''): number {
  const [, digits] = /^\[?(0x[\da-f]+|\d+)(?:$|\])/.exec(text) ?? [];
  if (digits === undefined) throw new BadRecord(`expected an offset or a length, not ${excerpt(text)}`);
  return Number(digits);
}

/** A call that succeeded. */
export interface Call {
  readonly name: string;
  readonly args: readonly string[];
  readonly result: number;
  /** The result as it was written, with what -y added. */
  readonly resultText: string;
}

export function successOf(name: string, rest: string): Call | undefined {
  const [, args = '', result, after] = RESULT.exec(rest) ?? [];
  if (!(Number(result) >= 0)) return undefined;
  return { name, args: splitList(args), result: Number(result), resultText: result! + after! };
}
