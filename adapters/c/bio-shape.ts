interface Range {
  readonly position: number;
  readonly length: number;
}

/** What a module's queue has declared. `features` are the header's `BLK_FEAT_…` bits. */
export interface Queue {
  readonly logicalBlockSize: number;
  readonly features: number;
}

export interface BioShape {
  /** Each starts `offset` bytes into a page, and may span several. */
  readonly vectors: readonly { readonly offset: number; readonly length: number }[];
  /** The bytes of the vectors that come before the bio's own, as after a split. */
  readonly skipped: number;
  readonly flags: readonly (keyof typeof FLAGS)[];
}

const PAGE = 4096;
const MAX_VECTORS = 256;
const FLAGS = { REQ_SYNC: 2 ** 11, REQ_META: 2 ** 12, REQ_FUA: 2 ** 17, REQ_PREFLUSH: 2 ** 18, REQ_NOWAIT: 2 ** 21 };
const FEATURES = { writeCache: 1, noWait: 128 };

export const flagBits = ({ flags }: BioShape): number => flags.reduce((bits, flag) => bits + FLAGS[flag], 0);

/** Numbers below a limit, which follow from the request alone. */
function drawsFor({ position, length }: Range, writes: boolean): (limit: number) => number {
  let state = Math.imul((position / 512) % 2 ** 31, 0x9e3779b1) ^ Math.imul(length / 512, 0x85ebca6b) ^ Number(writes);
  return (limit) => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) % limit;
  };
}

/** One of the bios that Linux could send for a block call. The same call always gets the same, so that a run replays. */
export function bioShape(range: Range, writes: boolean, { logicalBlockSize: block, features }: Queue): BioShape {
  const below = drawsFor(range, writes);
  const someBlocks = (most: number) => block * below(most / block);
  const isSplit = below(4) === 0;
  const skipped = isSplit ? someBlocks(2 * PAGE) : 0;
  const total = skipped + range.length + (isSplit ? someBlocks(PAGE) : 0);
  // As from the page cache, from a direct write of scattered buffers, and from large folios.
  const style = (['pages', 'scattered', 'scattered', 'large'] as const)[below(4)];
  const least = Math.ceil(total / MAX_VECTORS / PAGE) * PAGE;
  const vectors = [];
  for (let left = total; left > 0; left -= vectors.at(-1)!.length) {
    const offset = style === 'pages' ? 0 : someBlocks(PAGE);
    const usual = style === 'pages' ? PAGE : block + someBlocks(style === 'large' ? 16 * PAGE : PAGE - offset);
    vectors.push({ offset, length: Math.min(left, total > MAX_VECTORS * block ? Math.max(usual, least) : usual) });
  }
  const mayFlush = writes && (features & FEATURES.writeCache) !== 0;
  const allowed = {
    REQ_SYNC: true,
    REQ_META: true,
    REQ_FUA: mayFlush,
    REQ_PREFLUSH: mayFlush,
    REQ_NOWAIT: (features & FEATURES.noWait) !== 0,
  };
  const flags = (Object.keys(FLAGS) as (keyof typeof FLAGS)[]).filter((flag) => below(4) === 0 && allowed[flag]);
  return { vectors, skipped, flags };
}

export function showBio({ position, length }: Range, writes: boolean, { vectors, skipped, flags }: BioShape): string {
  const shown = vectors.slice(0, 4).map((vector) => `${vector.length} bytes at offset ${vector.offset}`);
  const parts = [
    `vectors of ${shown.join(', ')}${vectors.length > shown.length ? ` and ${vectors.length - shown.length} more` : ''}`,
    ...(skipped > 0 ? [`bi_iter ${skipped} bytes into them`] : []),
    ...(flags.length > 0 ? [flags.join(' | ')] : []),
  ];
  return `The bio that ${writes ? 'writes' : 'reads'} ${length} bytes at ${position} has ${parts.join('; ')}.`;
}
