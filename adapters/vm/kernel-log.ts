import { PortViolation, TargetUnavailable } from '../../spec/ports/errors.js';
import type { Frame, ModuleLines } from './module-lines.js';

// What a kernel's last words say, and where in the driver they point.

const PANIC = /^Kernel panic - not syncing: (.*)\n/m;
const MAX_FRAMES = 6;

/** The first that matches names the fault. */
const COMPLAINTS: readonly (readonly [pattern: RegExp, rule: string, kind: string])[] = [
  [
    /^BUG: (?:scheduling while atomic|sleeping function called from invalid context).*/m,
    'C-ATOMIC-CONTEXT',
    'a sleep in atomic context',
  ],
  [/^BUG: kernel NULL pointer dereference.*/m, 'C-MEMORY-SAFE', 'a NULL dereference'],
  [/^BUG: (?:KASAN|KFENCE): .*/m, 'C-MEMORY-SAFE', "a sanitizer's report"],
  [/^UBSAN: .*/m, 'C-MEMORY-SAFE', 'undefined behaviour'],
  [
    /^BUG \S+ \(.*\): .*(?:Redzone|Poison|already free|Invalid object|corrupt).*/m,
    'C-MEMORY-SAFE',
    'damaged slab memory',
  ],
  [/^(?:usercopy: |BUG: Bad page state|pagealloc: |.*detected buffer overflow).*/m, 'C-MEMORY-SAFE', 'damaged memory'],
  [
    /^(?:BUG: unable to handle page fault|(?:Oops: )?general protection fault|BUG: (?:TASK )?stack guard page).*/m,
    'C-MEMORY-SAFE',
    'a bad address',
  ],
  [/^(?:watchdog: BUG: soft lockup|INFO: task .* blocked for more than).*/m, 'PORT-NO-HANG', 'a stuck task'],
  [/^WARNING: possible .*(?:locking|lock inversion).*/m, 'PORT-NO-DEADLOCK', 'a possible deadlock'],
  [/^kernel BUG at .*/m, 'PORT-NO-CRASH', 'a BUG'],
  [/^WARNING: .*/m, 'PORT-NO-CRASH', 'a warning'],
  [/^(?:BUG|Oops|divide error)\b.*/m, 'PORT-NO-CRASH', 'an oops'],
];

export const hasPanicked = (log: string): boolean => PANIC.test(log);

/** The reliable frames, those in the kernel proper with no module. */
function framesIn(log: string): Frame[] {
  const pattern = /^(RIP: \w+:|Allocated in |Freed in | +)([\w.]+)\+0x([\da-f]+)\/0x[\da-f]+(?: \[(\w+))?/gm;
  return [...log.matchAll(pattern)].map(([, lead, symbol, offset, module = '']) => ({
    symbol: symbol!,
    // All but the instruction pointer are return addresses, which follow their call.
    offset: Math.max(0, parseInt(offset!, 16) - (lead!.startsWith('RIP') ? 0 : 1)),
    module,
  }));
}

function trace(log: string, lines: ModuleLines, fallback: string): { place: string | undefined; text: string } {
  const own = framesIn(log).filter(({ module }) => lines.has(module));
  const places = own.slice(0, 2 * MAX_FRAMES).flatMap((frame) => lines.placesOf(frame));
  const named = (own.length > 0 ? own : framesIn(fallback)).map(
    ({ symbol, module }) => symbol + (module && ` [${module}]`),
  );
  const shown = places.length > 0 ? places.map((found) => `${found.function} at ${found.place}`) : named;
  const most = places.length > 0 ? MAX_FRAMES : 2 * MAX_FRAMES;
  return {
    place: places[0]?.place,
    text: [...new Set(shown)]
      .slice(0, most)
      .map((frame) => `\n  in ${frame}`)
      .join(''),
  };
}

/** Addresses and process numbers differ from one showing to the next. */
const steady = (line: string): string =>
  line.replace(/ CPU: \d+ PID: \d+/, '').replace(/ \(Tainted.*\)| \(Not tainted\)/, '');

/** Nothing, if the kernel has not panicked. */
export function faultIn(log: string, lines: ModuleLines): Error | undefined {
  const panic = PANIC.exec(log);
  if (panic === null) return undefined;
  const before = log.slice(0, panic.index);
  const [pattern, rule, kind] = COMPLAINTS.find(([one]) => one.test(before)) ?? [PANIC, 'PORT-NO-CRASH', 'a panic'];
  const found = pattern.exec(log)!;
  if (pattern === PANIC && /out of memory|deadlocked on memory|kill init/i.test(panic[1]!))
    return new TargetUnavailable(`the guest has ended:\n${log.slice(-1000).trim()}`);
  const report = log.slice(found.index);
  const { place, text } = trace(report, lines, report);
  const isFoundLate = kind === 'damaged slab memory' && place !== undefined;
  const where = place === undefined ? '' : isFoundLate ? `, allocated at ${place}` : ` at ${place}`;
  return new PortViolation(rule, `the kernel reported ${kind}${where}: ${steady(found[0].trim())}${text}`, {
    kind,
    place,
  });
}

/** `log` holds the stacks of all processors and tasks. */
export function hangIn(log: string, waitedMs: number, lines: ModuleLines): PortViolation {
  const stuck = log.split(/^(?=task:)/m).filter((task) => /^task:.* state:D /.test(task));
  const { place, text } = trace(log, lines, stuck[0] ?? '');
  const message = `it did not answer within ${waitedMs / 1000} s${place === undefined ? '' : `, and was at ${place}`}${text}`;
  return new PortViolation('PORT-NO-HANG', message);
}
