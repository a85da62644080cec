import { OPERATIONS } from '../../spec/ops/table.js';
import { programFeatures } from '../generate/features.js';
import { hasFault, needsHistory, overlaps, type Program } from '../program.js';
import type { Violation } from '../results.js';
import type { Failing } from '../shrink/pass.js';

// One bug shows in many ways: a wrong size as a wrong count, a stray position as wrong bytes. What a shrunk program
// cannot do without points to the cause better than the call that happens to notice.

/** Any program may need these to set a bug up or to see it, whatever the bug is. */
const COMMONPLACE = new Set([
  'open',
  'close',
  'fstat',
  'readdir',
  'bdRead',
  'bdWrite',
  'lookup',
  'allocate',
  ...OPERATIONS.read.spellings!,
  ...OPERATIONS.write.spellings!,
  'long-writes',
  'unaligned-writes',
  'page-crossing-writes',
]);

/** Ways to the same code. */
const ALIASES: Readonly<Record<string, string>> = {
  'truncate-on-open': 'ftruncate',
  truncate: 'ftruncate',
  fdatasync: 'fsync',
};

/** What is unusual in a program. */
export function needsOf(program: Program): string[] {
  const features = programFeatures(program).filter((feature) => !COMMONPLACE.has(feature));
  return [
    ...features,
    ...(overlaps(program) ? ['overlap'] : []),
    ...(program.steps.some(hasFault) ? ['faults'] : []),
    ...(program.steps.some((step) => step.failAllocation !== undefined) ? ['refused-memory'] : []),
  ];
}

/** Wrong bytes, counts, sizes and listings are all one symptom: the file is not what it should be. */
function symptomOf({ rule, bytes, fault }: Violation): string {
  if (
    bytes !== undefined ||
    rule === 'FILE-LISTING' ||
    (fault?.kind.startsWith('too ') && /^FILE-(READ-COUNT|SIZE|POSITION)$/.test(rule))
  )
    return 'state';
  return fault !== undefined && /^E[A-Z]+$/.test(fault.kind) ? fault.kind : `${rule} ${fault?.kind}`;
}

const causesIn = ({ program }: Failing) => new Set(needsOf(program).map((need) => ALIASES[need] ?? need));

/**
 * Whether a race between real threads is most likely the bug of `first`, shown badly. Such a race hardly shrinks, and a
 * history names a symptom otherwise than one call does, so it need only hold all that `first` needs.
 */
export function explainsRace(first: Failing, race: Failing): boolean {
  const [few, more] = [causesIn(first), causesIn(race)];
  const [isOfNames, raceIsOfNames] = [first, race].map(({ execution }) => execution.violation!.rule.endsWith('-NAMES'));
  return isOfNames === raceIsOfNames && [...few].every((need) => more.has(need));
}

/** Whether `later`, which is no shorter, is most likely the bug of `first` again. */
export function sharesCause(first: Failing, later: Failing): boolean {
  const [a, b] = [first.execution.violation!, later.execution.violation!];
  if (symptomOf(a) !== symptomOf(b) || a.fault?.place !== b.fault?.place) return false;
  if (a.fault?.place !== undefined) return true;
  const [few, more] = [causesIn(first), causesIn(later)];
  if (![...few].every((need) => more.has(need))) return false;
  // Races and crashes that need the same things still differ by the rule that they break, and so do the plainest bugs.
  return (!needsHistory(later.program) && few.size > 0) || (a.rule === b.rule && few.size === more.size);
}

/** The properties that bring in each need, the most particular first. */
const HOMES: readonly (readonly [property: string, ...needs: string[]])[] = [
  ['contents', 'fills'],
  ['power-loss', 'powerLoss'],
  ['allocation', 'refused-memory'],
  ['faults', 'faults'],
  ['interleavings', 'overlap'],
  ['bad-address', 'bad-address'],
  ['large-offsets', 'large-offsets'],
  ['remount', 'remount'],
  ['folders', 'mkdir', 'rmdir'],
  ['mappings', 'mapRead', 'mapWrite'],
  ['holes', 'seekData', 'seekHole'],
  ['ranges', 'copyFileRange', 'cloneRange', 'zeroRange', 'collapseRange', 'insertRange'],
  ['names', 'rename', 'link', 'truncate'],
  ['direct', 'direct'],
  ['coherence', 'direct', 'setMode', 'writeback', 'evict', 'prefetch'],
  [
    'descriptors',
    'read-only',
    'write-only',
    'append',
    'truncate-on-open',
    'exclusive',
    'sync',
    'unlink',
    'lseek',
    'file-position',
    'call-forms',
    'negative',
  ],
  ['discard', 'discard', 'trim'],
  ['block-interface', 'readBlocks', 'writeBlocks'],
];

const LARGE_FILE = 2 ** 20;

/** The id of the property that a shrunk program needs, among those that ran. Nothing if only its finder can tell. */
export function homeOf(program: Program, ran: readonly string[]): string | undefined {
  const { kind, setup, steps } = program;
  const isLarge = setup.files?.some(({ length, size = length }) => size >= LARGE_FILE);
  const opensAndCloses = steps.some(({ op }) => op === 'open' || op === 'close');
  if (setup.tight || setup.watchSplits || setup.maxFileSize !== undefined || isLarge || opensAndCloses)
    return undefined;
  const needs = needsOf(program);
  const wanted = HOMES.filter(([, ...brought]) => brought.some((need) => needs.includes(need))).map(([name]) => name);
  return (wanted.length > 0 ? wanted : ['byte-range']).map((name) => `${kind}/${name}`).find((id) => ran.includes(id));
}
