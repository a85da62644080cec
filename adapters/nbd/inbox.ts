import type { Socket } from 'node:net';

/** The bytes that a socket has delivered, handed out in pieces of exact length to one reader. */
export class Inbox {
  private readonly chunks: Buffer[] = [];
  private available = 0;
  private failure: Error | undefined;
  private wake: (() => void) | undefined;

  constructor(socket: Socket) {
    socket.on('data', (chunk: Buffer) => {
      this.chunks.push(chunk);
      this.available += chunk.length;
      this.wake?.();
    });
    const end = (error: Error) => {
      this.failure ??= error;
      this.wake?.();
    };
    socket.on('error', end).on('close', () => end(new Error('the server closed the connection')));
  }

  async take(byteCount: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(byteCount);
    await this.fill(bytes);
    return bytes;
  }

  async fill(target: Uint8Array): Promise<void> {
    for (let done = 0; done < target.length;) {
      while (this.available === 0) {
        if (this.failure) throw this.failure;
        await new Promise<void>((resolve) => (this.wake = resolve));
      }
      const chunk = this.chunks[0]!;
      const step = chunk.copy(target, done, 0, Math.min(chunk.length, target.length - done));
      if (step === chunk.length) this.chunks.shift();
      else this.chunks[0] = chunk.subarray(step);
      this.available -= step;
      done += step;
    }
  }
}
