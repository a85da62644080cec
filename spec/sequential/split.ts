import type { BlockState } from '../ports/mapping.js';

/** Where the bytes of one file are. */
export interface Layout {
  readonly blockSize: number;
  readonly pageSize: number;
  blockAt(fileBlock: number): { readonly state: BlockState; readonly deviceBlock: number };
  isCached(pageIndex: number): boolean;
}

/** Bytes of a call that come from one place, or go to one. `deviceOffset` means something for `device` only. */
export interface Piece {
  readonly fileOffset: number;
  readonly byteCount: number;
  readonly via: 'cache' | 'zeros' | 'device';
  readonly deviceOffset: number;
}

/**
 * The fewest pieces into which a byte-addressed call falls. For a write, `layout` is the one that the call leaves:
 * its pages are gone and its blocks are written.
 */
export function splitRange(layout: Layout, fileOffset: number, byteCount: number): Piece[] {
  const pieces: Piece[] = [];
  for (let offset = fileOffset; offset < fileOffset + byteCount;) {
    const fileBlock = Math.floor(offset / layout.blockSize);
    const block = layout.blockAt(fileBlock);
    const cached = layout.isCached(Math.floor(offset / layout.pageSize));
    const via = cached ? 'cache' : block.state === 'written' ? 'device' : 'zeros';
    const deviceOffset = block.deviceBlock * layout.blockSize + (offset % layout.blockSize);
    const end = Math.min(fileOffset + byteCount, (fileBlock + 1) * layout.blockSize);
    const last = pieces.at(-1);
    if (last?.via === via && (via !== 'device' || last.deviceOffset + last.byteCount === deviceOffset)) {
      pieces[pieces.length - 1] = { ...last, byteCount: end - last.fileOffset };
    } else {
      pieces.push({ fileOffset: offset, byteCount: end - offset, via, deviceOffset });
    }
    offset = end;
  }
  return pieces;
}
