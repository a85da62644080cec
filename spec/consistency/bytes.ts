const SHORT_BYTES = 32;

type Compare = (this: Uint8Array, other: Uint8Array, ...range: number[]) => number;

// Node's takes ranges, so no view is made, and it works on any Uint8Array. A browser has none.
const compare = (globalThis as { Buffer?: { prototype: { compare: Compare } } }).Buffer?.prototype.compare;

export function sameBytes(a: Uint8Array, aStart: number, b: Uint8Array, bStart: number, length: number): boolean {
  if (length > SHORT_BYTES && compare)
    return compare.call(a, b, bStart, bStart + length, aStart, aStart + length) === 0;
  for (let index = 0; index < length; index++) if (a[aStart + index] !== b[bStart + index]) return false;
  return true;
}

export function allEqual(bytes: Uint8Array, start: number, length: number, value: number): boolean {
  return length <= 0 || (bytes[start] === value && sameBytes(bytes, start, bytes, start + 1, length - 1));
}
