import { Buffer } from 'node:buffer';
import { createRequire } from 'node:module';

interface NativeFunction {
  (...args: unknown[]): number;
  async(...args: unknown[]): void;
}

/** The little of koffi that is used. It is optional, so the build cannot rest on its types. */
export interface Koffi {
  load(library: string | null): { func(declaration: string): NativeFunction };
  address(memory: Uint8Array): bigint;
  errno(): number;
}

const POLLIN = 1;
/** After `drop` the pages hold anything. `huge` spares the processor's address translation most of its misses. */
const ADVICE = { drop: 4, huge: 14, small: 15 };

/** koffi, which calls libc where Node has no way. The structures that we pass are those of 64-bit Linux. */
export function findKoffi(): Koffi | undefined {
  try {
    return process.platform === 'linux' && process.arch.includes('64')
      ? (createRequire(import.meta.url)('koffi') as Koffi)
      : undefined;
  } catch {
    return undefined;
  }
}

const bound = new Map<string, NativeFunction | undefined>();

/** A function of libc, bound at its first use; `undefined` without koffi. */
export function libc(declaration: string): NativeFunction | undefined {
  if (!bound.has(declaration)) bound.set(declaration, findKoffi()?.load(null).func(declaration));
  return bound.get(declaration);
}

/** Tells the system what to do with an array's whole pages, if koffi is there. */
export function advise(bytes: Uint8Array, advice: keyof typeof ADVICE): void {
  const pageBytes = libc('int getpagesize()')?.();
  if (pageBytes === undefined) return;
  const head = (pageBytes - Number(findKoffi()!.address(bytes) % BigInt(pageBytes))) % pageBytes;
  const length = Math.floor((bytes.length - head) / pageBytes) * pageBytes;
  if (length > 0) libc('int madvise(void *, size_t, int)')!(bytes.subarray(head), length, ADVICE[advice]);
}

/** Blocks until the descriptor can be read, but no longer than this, and says whether it can. Without koffi: no. */
export function readableWithin(fd: number, timeoutMs: number): () => boolean {
  const poll = libc('int poll(void *descriptors, unsigned long count, int timeout)');
  const descriptor = Buffer.allocUnsafeSlow(8);
  descriptor.writeInt32LE(fd, 0);
  descriptor.writeInt32LE(POLLIN, 4);
  return () => poll?.(descriptor, 1, timeoutMs) === 1;
}
