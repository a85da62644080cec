/** What a protocol is made of. Each can be left out, to see what it is there for. */
export const INGREDIENTS = {
  'write-lock': 'A write holds the inode lock exclusively.',
  'per-page-lookup': 'A direct read looks every page up, and does not send the rest to the device at its first miss.',
  'wait-for-fill': 'A direct read that finds a page waits until the page is up to date.',
  'zero-new-block': 'A direct write zeroes the part of a new block that it does not cover.',
  'zero-tail': 'Truncation zeroes the tail of the last block in a way that reaches the device.',
  'wait-for-writeback': 'A direct write waits for the writeback of its pages to end.',
  'pin-writeback': 'Eviction leaves alone a page that is in writeback.',
  'read-lock': 'A read shares the inode lock.',
  'post-invalidate': 'A direct write invalidates its pages again, after it has raised the size.',
  'fill-lock': 'A direct write holds the fill lock exclusively, which keeps fills and mmap stores out.',
  unwritten: 'A new block is unwritten, and reads as zeros, until its data is in place.',
  'size-first': 'A read also samples the size before its first lookup, and uses the smaller.',
  'miss-lock': 'A read that misses shares the fill lock while it maps and copies.',
  'mirror-both': 'A mirrored write completes only when both legs have it.',
  'mirror-flush': 'The mirror passes a flush on to the SSD.',
  'mirror-errors': 'A mirrored write that the SSD refuses fails with EIO.',
  'mirror-serial': 'Mirrored writes to one sector take turns.',
  'mirror-ssd-first': 'A mirrored write goes to the SSD first, and to the RAM only if that worked.',
} as const;

/** What no protocol here has, and one might be tempted to try. */
export const VARIATIONS = {
  'read-count': 'A read that misses raises a count, under the inode lock, and truncation waits until it is zero.',
  'bare-read-count': 'As read-count, but the count is raised under no lock.',
  'early-invalidate': 'A direct write invalidates its pages again, before it raises the size.',
  'early-size': 'A direct write raises the size before it moves its data.',
  'discard-dirty': 'Invalidation drops a dirty page too.',
  'mirror-fua': 'Every write to the SSD is forced to its medium.',
} as const;

/** Where the reference engine goes another way than Linux's page cache. None is needed for safety. */
export const ENGINE_CHOICES = {
  'fill-under-inode-lock': 'A buffered read or write that misses fills the page without the fill lock.',
  'stable-pages': 'A write waits for the writeback of its page to end.',
  'allocate-on-write': 'A buffered write allocates its block before it touches the page.',
  'skip-fill': 'A buffered write that replaces all of a page below the size does not read it first.',
  'block-by-block':
    'A direct write zeroes the tail of a new block after its data, and raises the size after each block.',
  'truncate-behind-cache': 'Truncation flushes and drops the last page, and zeroes its tail on the device.',
  'clamp-first': 'A read or readahead samples the size once, at its start, and looks up nothing past it.',
  'parallel-pages': 'A miss looks at the next page too, and the pages of one call are filled and flushed side by side.',
} as const;

export type Ingredient = keyof typeof INGREDIENTS | keyof typeof VARIATIONS | keyof typeof ENGINE_CHOICES;
export type Protocol = ReadonlySet<Ingredient>;

/** The paper, with each of its gaps filled in its favour. */
const PAPER = [
  'write-lock',
  'per-page-lookup',
  'wait-for-fill',
  'zero-new-block',
  'zero-tail',
  'wait-for-writeback',
  'pin-writeback',
  'mirror-both',
  'mirror-flush',
  'mirror-errors',
] as const;

const REPAIRED = [...PAPER, 'mirror-serial', 'mirror-ssd-first'] as const;
const STRICT = [...REPAIRED, 'read-lock', 'fill-lock', 'unwritten'] as const;

export const PROTOCOLS = {
  paper: PAPER,
  minimal: [...REPAIRED, 'read-lock', 'post-invalidate'],
  strict: STRICT,
  concurrent: [...REPAIRED, 'fill-lock', 'miss-lock', 'unwritten', 'size-first'],
  engine: [...STRICT, ...(Object.keys(ENGINE_CHOICES) as (keyof typeof ENGINE_CHOICES)[])],
} as const satisfies Record<string, readonly Ingredient[]>;

export type ProtocolName = keyof typeof PROTOCOLS;
