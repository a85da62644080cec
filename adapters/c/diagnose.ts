import { PortViolation } from '../../spec/ports/errors.js';
import type { SourceLines } from './source-lines.js';
import type { HostEvent } from './wire.js';

const SHOWN_FRAMES = 4;
const SIDES: Readonly<Record<string, string>> = {
  'to the right of': 'past the end of',
  after: 'past the end of',
  'to the left of': 'before',
  before: 'before',
  'inside of': 'into',
};

/** Says where the bad address lies, from an AddressSanitizer report. */
function whereabouts(report: string, lines: SourceLines): string | undefined {
  const placeOf = (heading: string) => {
    const stack = new RegExp(`${heading} by thread .* here:\\n((?: +#.*\\n)+)`).exec(report)?.[1];
    return stack && lines.placeOf(...[...stack.matchAll(/#\d+ (0x[0-9a-f]+)/g)].map(([, pc]) => Number(pc) + 1));
  };
  const locating = new RegExp(
    `is located (\\d+) bytes (${Object.keys(SIDES).join('|')}) (?:(\\d+)-byte region|global variable '([^']*)')`,
    'g',
  );
  // Between two variables, both are named.
  const [located] = [...report.matchAll(locating)].sort((a, b) => Number(a[1]) - Number(b[1]));
  if (located === undefined) {
    const local = /'([^'\n]*)'.* <== Memory access at offset/.exec(report)?.[1];
    return local && `the local variable ${local}`;
  }
  const [, distance, side, size, variable] = located;
  if (variable !== undefined) return `${distance} bytes ${SIDES[side!]} the variable ${variable}`;
  const [allocated, freed] = [placeOf('allocated'), placeOf('freed')];
  const lent = allocated === 'an unknown line';
  const owner = lent
    ? `that a call was lent${freed ? ', after that call returned or its bio ended' : ''}`
    : `allocated at ${allocated}`;
  return `${distance} bytes ${SIDES[side!]} the ${size} bytes ${owner}${freed && !lent ? ` and freed at ${freed}` : ''}`;
}

/** `own` is what the host knows of the address: it maps large allocations itself. */
function summarize(own: string, report: string, lines: SourceLines): string {
  const named = /ERROR: AddressSanitizer: (?:attempting )?([\w-]+)/.exec(report)?.[1] ?? 'error';
  const kind = own !== '' ? 'heap-buffer-overflow' : named === 'free' ? 'free of what was not allocated' : named;
  const [, verb, size] = /^(READ|WRITE) of size (\d+)/m.exec(report) ?? [];
  const access = verb && `a ${verb.toLowerCase()} of ${size} byte${size === '1' ? '' : 's'} reaches`;
  const where = own || whereabouts(report, lines);
  return `AddressSanitizer: ${kind}${where ? `: ${access ?? 'it points'} ${where}` : ''}`;
}

/** From the text that Rust prints, whose form changed in version 1.73. */
function describePanic(text: string): string {
  const [, place, words] =
    /^panicked at (\S+:\d+):\d+:\n(.*?)(?:\nnote: |\nstack backtrace|\n*thread |\n*$)/s.exec(text) ?? [];
  return words === undefined
    ? `it ${text.split('\n')[0]}`
    : `it panicked at ${place}: ${words.replace(/\s*\n\s*/g, '; ')}`;
}

/** The driver's part of a call stack, as the end of a message. */
export function stackSuffix(returnAddresses: readonly number[], lines: SourceLines): string {
  const frames = lines.find(returnAddresses).slice(0, SHOWN_FRAMES);
  const shown = frames.map(
    (frame, index) => `${index === 0 ? 'at' : 'called from'} ${frame.place} in ${frame.function}`,
  );
  return shown.length === 0 ? '' : `; ${[...new Set(shown)].join(', ')}`;
}

/** Puts the host's last words in terms of the driver's source. No address remains, so one bug gives one message. */
export function diagnose(event: HostEvent, lines: SourceLines): PortViolation {
  const [rule = '', backtrace = '', first = '', ...rest] = event.body.toString().split('\n');
  const text =
    first === 'AddressSanitizer'
      ? summarize(rest[0]!, rest.join('\n'), lines)
      : first === 'Rust'
        ? describePanic(rest.join('\n'))
        : first;
  const message = text
    .replace(/@(0x[0-9a-f]+|\(nil\))/g, (_, site: string) => lines.placeOf(Number(site) || 0))
    .replace(/ 0x[0-9a-f]{8,}/g, '')
    .replace(/\b0 bytes into\b/, 'the start of')
    .replace(/\b0 bytes past\b/, 'just past')
    .replace(/\b1 bytes\b/g, '1 byte');
  const frames = backtrace.split(' ').map(Number).filter(Boolean);
  const kind = message.split(/(?<!Sanitizer): /)[0]!.replace(/\S+:\d+|\d+/g, 'N');
  return new PortViolation(rule, message + stackSuffix(frames, lines), { kind, place: lines.find(frames)[0]?.place });
}
