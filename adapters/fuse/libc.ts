import { Buffer } from 'node:buffer';
import { createRequire } from 'node:module';

interface NativeFunction {
  (...args: unknown[]): number;
  async(...args: unknown[]): void;
}

/** The little of koffi that is used. It is optional, so the build cannot rest on its types. */
export interface Koffi {
  load(library: string | null): { func(declaration: string): NativeFunction };
  address(memory: Buffer): bigint;
}

const POLLIN = 1;

/** koffi, which calls libc where Node has no way. The structures that we pass are those of 64-bit Linux. */
export function findKoffi(): Koffi | undefined {
  try {
    return process.arch.includes('64') ? (createRequire(import.meta.url)('koffi') as Koffi) : undefined;
  } catch {
    return undefined;
  }
}

/** Blocks until the descriptor can be read, but no longer than this, and says whether it can. Without koffi: no. */
export function readableWithin(fd: number, timeoutMs: number): () => boolean {
  const poll = findKoffi()?.load(null).func('int poll(void *descriptors, unsigned long count, int timeout)');
  const descriptor = Buffer.allocUnsafeSlow(8);
  descriptor.writeInt32LE(fd, 0);
  descriptor.writeInt32LE(POLLIN, 4);
  return () => poll?.(descriptor, 1, timeoutMs) === 1;
}
