// What one byte of the step-level machines can hold. The first eight fit a set in one byte.

export const ZERO = 0;
/** What the file held at the start. */
export const OLD = 1;
/** What a reader finds at or past the size. */
export const EOF = 2;
/** Each write has a value of its own, from here on. */
export const FIRST_WRITE = 3;
export const MAX_WRITES = 5;
/** Another file's data, or memory that nothing has filled. */
export const FOREIGN = 8;

export const setOf = (value: number): number => 1 << value;

const SYMBOLS = '0o$abcde?';

/** One character for a value: 0, o, $, a to e, and ? for foreign data. */
export const symbolOf = (value: number): string => SYMBOLS.charAt(value);
export const valueOf = (symbol: string): number => SYMBOLS.indexOf(symbol);

export function nameOf(value: number): string {
  if (value === ZERO) return 'zero';
  if (value === EOF) return 'end of file';
  return value === FOREIGN ? 'foreign data' : `'${symbolOf(value)}'`;
}

export function namesOf(set: number): string {
  return upTo(FOREIGN)
    .filter((value) => set & setOf(value))
    .map(nameOf)
    .join(' or ');
}

/** A page holds one block, and a block two bytes: the least that lets a write cover part of either. */
export const PAGE_BYTES = 2;

export interface Span {
  readonly start: number;
  readonly end: number;
}

export const upTo = (count: number): number[] => Array.from({ length: Math.max(0, count) }, (_, index) => index);
export const pageOf = (offset: number): number => Math.floor(offset / PAGE_BYTES);
export const bytesOf = (span: Span): number[] => upTo(span.end - span.start).map((index) => span.start + index);
export const pagesOf = (span: Span): number[] => [...new Set(bytesOf(span).map(pageOf))];
export const bytesOfPage = (page: number): number[] => upTo(PAGE_BYTES).map((index) => page * PAGE_BYTES + index);
export const bytesIn = (span: Span, page: number): number[] => bytesOf(span).filter((at) => pageOf(at) === page);

export const spanText = ({ start, end }: Span): string =>
  end - start === 1 ? `byte ${start}` : `bytes ${start}-${end - 1}`;
