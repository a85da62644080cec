import * as t from 'io-ts';
import { match } from 'ts-pattern';
import { LEVELS } from '../spec/consistency/levels.js';
import { choice, type Field } from '../spec/ops/fields.js';
import { OP_NAMES, OPERATIONS } from '../spec/ops/table.js';
import { UsageError } from '../spec/ports/errors.js';
import { LAYER_MODES } from '../spec/ports/hosted.js';
import { MODES } from '../spec/ports/stack.js';
import { PROFILES } from '../spec/sequential/vfs/state.js';
import { decode, matching, oneOf, record, wholeNumber } from './decode.js';
import type { Standard } from './judge/judge.js';
import { fieldsOf, type Program, type StartingDescriptor, type Step } from './program.js';
import type { Traits } from './subject.js';

const FORMAT = 'bdio-counterexample';
const VERSION = 1;
export const MAX_STEPS = 100_000;

export interface Counterexample extends Standard {
  /** How the target was named, for a replay that names none. */
  readonly target?: Readonly<Record<string, unknown>> | undefined;
  /** Which of the target's ports failed. */
  readonly port: string;
  /** Of that port. On another target, a replay prefers a port whose calls overlap in the same way. */
  readonly concurrency?: Traits['concurrency'] | undefined;
  readonly property: string;
  readonly rule: string;
  readonly message: string;
  readonly program: Program;
}

function codecOf(field: Field): t.Mixed {
  return match(field)
    .with({ type: 'integer' }, ({ least, most }) => wholeNumber(least, most))
    .with({ type: 'choice' }, ({ names }) => oneOf(names))
    .with({ type: 'flag' }, () => flag)
    .with({ type: 'name' }, () => path)
    .with({ type: 'lengths' }, () => t.readonlyArray(count))
    .exhaustive();
}

function recordOf(fields: Readonly<Record<string, Field>>): t.Mixed {
  const codecs = (optional: boolean) =>
    Object.fromEntries(
      Object.entries(fields).flatMap(([key, field]) => (field.optional === optional ? [[key, codecOf(field)]] : [])),
    );
  return record(codecs(false), codecs(true));
}

const count = wholeNumber(0);
const name = matching('a plain file name of letters, digits, - and _, with no dot in front', /^[\w-][\w.-]{0,63}$/);
const path = matching(
  'a plain file name of letters, digits, - and _, with no dot in front, or a path of such names',
  /^(?=.{1,2000}$)(\.|[\w-][\w.-]{0,254}(\/[\w-][\w.-]{0,254})*)$/,
);
const flag = t.boolean;
const Named = t.type({ op: oneOf([...OP_NAMES, 'powerLoss']) }, 'an object');
const stepCodecs = new Map<Step['op'], t.Mixed>();

const Setup = record(
  { capacity: count },
  {
    tight: flag,
    files: t.readonlyArray(record({ name, length: count }, { size: count, cached: flag })),
    descriptors: t.readonlyArray(recordOf(OPERATIONS.open.fields) as t.Type<StartingDescriptor>),
    blockSize: count,
    pageSize: count,
    cachePages: count,
    maxFileSize: count,
    mode: oneOf(MODES),
    maxRunBlocks: wholeNumber(1),
    placement: t.readonlyArray(record({ block: count, deviceBlock: count, count: wholeNumber(1, 2 ** 20) }, {})),
    asynchronous: flag,
    watchSplits: flag,
    traceAccesses: flag,
    keepContents: flag,
    layerMode: oneOf(LAYER_MODES),
  },
);

const PROGRAM = {
  kind: oneOf(['device', 'mapping', 'stack', 'files']),
  setup: Setup,
  steps: t.readonlyArray(t.unknown),
};
const SCHEDULE = { schedule: t.readonlyArray(t.union([count, t.tuple([count, count])])), scheduleSeed: count };
const BareProgram = record(PROGRAM, SCHEDULE);

const File = record(
  { format: t.string, version: t.number, ...PROGRAM },
  {
    target: t.UnknownRecord,
    port: t.string,
    concurrency: oneOf(['scheduled', 'real', 'none']),
    property: t.string,
    rule: t.string,
    message: t.string,
    note: t.string,
    level: oneOf(LEVELS),
    profile: oneOf(PROFILES),
    ...SCHEDULE,
  },
);

function decodeStep(value: unknown, what: string): Step {
  const { op } = decode(Named, value, what);
  if (!stepCodecs.has(op)) stepCodecs.set(op, recordOf({ op: choice([op]), ...fieldsOf(op) }));
  return decode(stepCodecs.get(op)!, value, what) as Step;
}

function programOf(
  { kind, setup, steps, schedule, scheduleSeed }: t.TypeOf<typeof BareProgram>,
  what: string,
): Program {
  if (steps.length > MAX_STEPS) throw new UsageError(`${what} has more than ${MAX_STEPS} steps`);
  return {
    kind,
    setup,
    steps: steps.map((step, index) => decodeStep(step, `${what} is damaged in step ${index + 1}`)),
    ...(schedule && { schedule }),
    ...(scheduleSeed !== undefined && { scheduleSeed }),
  };
}

/** Checks a program that a user has made. */
export function decodeProgram(value: unknown, what: string): Program {
  return programOf(decode(BareProgram, value, `${what} is damaged`), what);
}

export function decodeCounterexample(json: unknown, fileName: string): Counterexample {
  const { format, version } = t.UnknownRecord.is(json) ? json : ({} as Record<string, unknown>);
  if (format !== FORMAT) throw new UsageError(`${fileName} is no counterexample: it lacks "format": "${FORMAT}"`);
  if (version !== VERSION) {
    const newer = typeof version === 'number' && version > VERSION;
    throw new UsageError(
      `${fileName} has ${newer ? `version ${version}, from a newer bdio` : 'no valid version'}; this one reads version ${VERSION}`,
    );
  }
  const file = decode(File, json, `${fileName} is damaged`);
  const {
    target,
    port = '',
    property = 'replay',
    rule = '',
    message = '',
    level = 'regular',
    profile = 'linux',
  } = file;
  // Files without the field have it in the name that the promise calls of an fs module get.
  const concurrency = file.concurrency ?? (port.endsWith(' (promises)') ? 'real' : undefined);
  return { target, port, concurrency, property, rule, message, level, profile, program: programOf(file, fileName) };
}

/** JSON with one step a line, to read, edit and diff. */
export function encodeCounterexample({ program, ...about }: Counterexample): string {
  const { steps, ...rest } = program;
  const inline = (value: unknown) =>
    JSON.stringify(value, null, 1).replace(/\n\s*/g, ' ').replace(/\[ /g, '[').replace(/ \]/g, ']');
  const text = (value: unknown) =>
    typeof value === 'object' && value !== about.target ? inline(value) : JSON.stringify(value);
  const fields = Object.entries({ format: FORMAT, version: VERSION, ...about, ...rest }).filter(
    ([, value]) => value !== undefined,
  );
  const lines = fields.map(([key, value]) => `  "${key}": ${text(value)},\n`);
  return `{\n${lines.join('')}  "steps": [\n${steps.map((step) => `    ${inline(step)}`).join(',\n')}\n  ]\n}\n`;
}
