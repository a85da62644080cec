// Faulty C drivers: each is one small change to an example. `at` is text on the line that the report must name.
// The tests run those marked `inTests`, and scripts/measure/c-mutants.mjs runs all.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const MUTANTS = [
  {
    name: 'one byte past the capacity',
    example: 'ramdisk',
    edits: [['disk->capacity - pos);', 'disk->capacity - pos + 1);']],
    property: 'byte-range',
    rule: /C-MEMORY-SAFE/,
    at: '_iter(disk->ram + pos',
  },
  {
    name: 'memory that is not zeroed',
    example: 'ramdisk',
    edits: [['vzalloc', 'vmalloc']],
    property: 'byte-range',
    rule: /DEV-ZEROS/,
  },
  {
    name: 'a short copy counted in full',
    example: 'ramdisk',
    edits: [['copied ? (int)copied', 'copied ? (int)len']],
    property: 'bad-address',
    rule: /DEV-BAD-ADDRESS/,
  },
  {
    name: 'a leak when create fails',
    inTests: true,
    example: 'ramdisk',
    edits: [['\t\tkfree(disk);\n', '']],
    property: 'byte-range',
    rule: /C-NO-LEAK/,
    at: 'kzalloc',
  },
  {
    name: 'a loop that makes no progress',
    example: 'paged-ramdisk',
    edits: [['error = -EFAULT;', 'continue;']],
    property: 'bad-address',
    rule: /PORT-NO-HANG/,
  },
  {
    name: 'a page index of 20 bits',
    example: 'paged-ramdisk',
    edits: [['(pos + done) >> PAGE_SHIFT', '(u32)(pos + done) >> PAGE_SHIFT']],
    property: 'large-offsets',
    rule: /DEV-/,
  },
  {
    name: 'two writers that both add the page',
    inTests: true,
    example: 'paged-ramdisk',
    edits: [
      ['xa_cmpxchg(&disk->pages, index, NULL, page,', 'xa_store(&disk->pages, index, page,'],
      ['if (!rival)', 'if (!xa_is_err(rival))'],
    ],
    property: 'interleavings',
    rule: /HIST-|C-NO-LEAK/,
  },
  {
    name: 'a page freed under a copy',
    example: 'paged-ramdisk',
    edits: [
      ['down_write', 'down_read'],
      ['up_write', 'up_read'],
    ],
    property: 'interleavings',
    rule: /C-MEMORY-SAFE/,
  },
  {
    name: 'an allocation that is not checked',
    inTests: true,
    example: 'paged-ramdisk',
    edits: [['xa_is_err(rival) ? NULL : rival', 'rival']],
    property: 'allocation',
    rule: /C-MEMORY-SAFE/,
    at: 'kmap_local_page',
  },
  {
    name: 'an SSD write under a spinlock',
    example: 'ssd-ramdisk',
    edits: [
      ['struct mutex', 'spinlock_t'],
      ['mutex_init', 'spin_lock_init'],
      ['mutex_lock', 'spin_lock'],
      ['mutex_unlock', 'spin_unlock'],
    ],
    property: 'block-interface',
    rule: /C-ATOMIC-CONTEXT/,
    at: 'bdio_ssd_write',
  },
  {
    name: 'a flush that does not reach the SSD',
    inTests: true,
    example: 'ssd-ramdisk',
    edits: [['return bdio_ssd_flush(bdev);', 'return 0;']],
    property: 'power-loss',
    rule: /CRASH-KEEPS-SYNCED/,
  },
  {
    name: 'an SSD error that is hidden',
    example: 'ssd-ramdisk',
    edits: [['error = bdio_ssd_write(bdev, buffer, pos, len);', 'error = 0, bdio_ssd_write(bdev, buffer, pos, len);']],
    property: 'power-loss',
    rule: /CRASH-/,
  },
  {
    name: 'legs written in two orders',
    example: 'ssd-ramdisk',
    edits: [
      ['mutex_lock(&mirror->write_order);', ''],
      ['mutex_unlock(&mirror->write_order);', ''],
    ],
    property: 'power-loss',
    rule: /CRASH-/,
  },
];

export function writeMutant({ example, edits }, folder) {
  let source = readFileSync(new URL(`../../../examples/c/${example}.c`, import.meta.url), 'utf8');
  for (const [from, to] of edits) {
    if (!source.includes(from)) throw new Error(`${example}.c no longer holds ${from}`);
    source = source.replace(from, to);
  }
  const file = join(folder, `${example}.c`);
  writeFileSync(file, source);
  return { file, source };
}
