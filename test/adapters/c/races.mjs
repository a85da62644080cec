// C drivers with a race, and correct ones that take no lock. The lines of a race are marked in its source.
// The tests run those marked `inTests`, and scripts/measure/c-races.mjs runs all.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { writeMutant } from './mutants.mjs';

const fault = (name, fixture, number = 1, more = {}) => ({ name, fixture, number, ...more });
const inTests = true;

export const RACES = [
  fault('a page zeroed after it is published', 'publication', 1, { inTests, variable: 'the data of a page' }),
  fault('a page pinned too late', 'bit-lock', 2),
  fault('a bit tested and then set', 'bit-lock', 1),
  {
    name: "a page's index set after it is inserted",
    example: 'bio-ramdisk',
    edits: [
      ['\t\tpage->index = index;\n', ''],
      ['\t\tif (error == -ENOMEM)', '\t\telse\n\t\t\tpage->index = index; /* RACE 1 */\n\t\tif (error == -ENOMEM)'],
      ['page->index != index);', 'page->index != index); /* RACE 1 */'],
    ],
    variable: 'index of struct page',
  },
  {
    name: 'a free with no grace period',
    inTests,
    example: 'bio-ramdisk',
    edits: [
      ['call_rcu(&page->rcu_head, put_page_later);', 'put_page_later(&page->rcu_head);'],
      ['struct page, rcu_head));', 'struct page, rcu_head)); /* RACE 1 */'],
      ['get_page(page);', 'get_page(page); /* RACE 1 */'],
    ],
    variable: 'the reference count of struct page',
  },
  fault('a two-word cache read half updated', 'seqlock', 1, { variable: 'of struct disk' }),
  fault('the same, copied as a structure', 'seqlock', 2, { inTests, variable: 'of struct disk' }),
  fault('a field shared by plain accesses', 'publication', 2, { variable: 'offset of struct disk' }),
];

/** Written before the search was tuned, and not run until that was done. */
export const HELD_ASIDE = [
  fault('a slot number taken without an atomic', 'slot-counter'),
  fault('a bit set without an atomic', 'written-bitmap'),
  fault('a table freed as it grows', 'growing-table'),
  fault('a per-CPU buffer used with preemption on', 'cpu-buffer'),
  fault('a wake-up before its condition', 'lost-wakeup'),
  fault('a reference taken after the last has gone', 'revived-chunk'),
  fault('a failed trylock taken for an answer', 'failed-trylock'),
  fault('a list reordered under a shared lock', 'recent-list'),
  fault('a bio read after it is handed to a worker', 'bio-worker'),
  fault('ABA in a stack without a lock', 'buffer-stack'),
];

export const LOCKLESS = [
  { name: 'RCU with call_rcu', example: 'bio-ramdisk', edits: [] },
  { name: 'a seqlock', fixture: 'seqlock' },
  { name: 'a bit lock', fixture: 'bit-lock' },
  { name: 'cmpxchg publication', fixture: 'publication' },
  { name: 'racy statistics', fixture: 'publication', cflags: '-DCOUNTS' },
];

/** The file and flags of one of the above, and the places that are marked as its race. */
export function driverOf(entry, folder) {
  const { fixture, number } = entry;
  const file =
    fixture === undefined
      ? writeMutant(entry, folder).file
      : fileURLToPath(new URL(`fixtures/races/${fixture}.c`, import.meta.url));
  const marked = readFileSync(file, 'utf8')
    .split('\n')
    .flatMap((text, index) => (text.includes(`/* RACE ${number ?? 1} */`) ? [index + 1] : []));
  return { file, cflags: entry.cflags ?? (number === undefined ? undefined : `-DFAULT=${number}`), marked };
}

/** Whether a failure's message has a race between two marked lines. */
export function namesBothLines(message, marked) {
  const races = message.matchAll(/one call \w+ it at \S+:(\d+), while another \w+ it at \S+:(\d+)/g);
  return [...races].some(([, first, second]) => marked.includes(Number(first)) && marked.includes(Number(second)));
}
