import type { Socket } from 'node:net';

const PIECE_BYTES = 2 ** 17;

/** Feeds a socket in pieces, so that a server that takes a long payload slowly can be told from one that takes nothing. */
export class Outbox {
  private readonly pieces: Uint8Array[] = [];
  private ending: (() => void) | undefined;

  constructor(
    private readonly socket: Socket,
    onProgress: () => void,
  ) {
    socket.on('drain', () => {
      onProgress();
      this.feed();
    });
  }

  send(header: Uint8Array, payload: Uint8Array = new Uint8Array(0)): void {
    this.pieces.push(header);
    for (let at = 0; at < payload.length; at += PIECE_BYTES) this.pieces.push(payload.subarray(at, at + PIECE_BYTES));
    this.feed();
  }

  /** Resolves once all has been sent, or the socket is gone. */
  end(): Promise<void> {
    return new Promise((resolve) => {
      this.ending = resolve;
      this.socket.once('close', resolve);
      this.feed();
    });
  }

  private feed(): void {
    const { socket, pieces } = this;
    socket.cork();
    while (pieces.length > 0 && socket.writableLength < PIECE_BYTES) socket.write(pieces.shift()!);
    socket.uncork();
    if (pieces.length === 0 && this.ending !== undefined && !socket.writableEnded) socket.end(this.ending);
  }
}
