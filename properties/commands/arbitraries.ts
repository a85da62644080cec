import fc from 'fast-check';
import { match } from 'ts-pattern';
import type { Range } from '../../spec/ops/calls.js';
import type { Field } from '../../spec/ops/fields.js';
import { OPERATIONS, type OpName, opsOf, type PortCall } from '../../spec/ops/table.js';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { PortKind } from '../../spec/ports/port.js';
import { aligned } from '../generate/aim.js';
import { DEFAULT_BLOCK_SIZE, DEFAULT_PAGE_SIZE, type Program, type Step } from '../program.js';
import { capacityOf, checkOptions, fileSizeOf, type ModelOptions, setupOf } from './options.js';

type WithoutData<Call> = Call extends { readonly data: number }
  ? Omit<Call, 'data'> & { readonly data?: number }
  : Call;

/** A call. A write may leave `data` out, and then gets bytes that no other step has. */
export type Call = WithoutData<PortCall>;

export interface ProgramOptions extends ModelOptions {
  /** Default 20. */
  readonly maxSteps?: number | undefined;
  /** With 2 or more, the steps of this many clients overlap, on a random schedule. */
  readonly clients?: number | undefined;
}

const often = <T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>): fc.Arbitrary<T> =>
  fc.oneof({ withCrossShrink: true }, { arbitrary: usual, weight: 4 }, { arbitrary: rare, weight: 1 });

const atTimes = <T>(arbitrary: fc.Arbitrary<T>) => often<T | undefined>(fc.constant(undefined), arbitrary);

/** There are few edges, so calls meet by themselves: a range reaches some way to either side of one. */
function rangeArbitrary(kind: PortKind, options: ModelOptions): fc.Arbitrary<Range> {
  const { blockSize = DEFAULT_BLOCK_SIZE, pageSize = DEFAULT_PAGE_SIZE, boundaries = [] } = options;
  const limit = kind === 'device' ? capacityOf(kind, options) : fileSizeOf(options);
  const edges = [0, SECTOR_SIZE, blockSize, pageSize, 2 * pageSize, 2 ** 16, ...boundaries, limit];
  const edge = often(
    fc.constantFrom(...new Set(edges.filter((at) => at <= limit).sort((a, b) => a - b))),
    fc.nat(limit),
  );
  const reach = fc.oneof(
    { withCrossShrink: true },
    fc.nat(3),
    fc.constantFrom(SECTOR_SIZE, blockSize, pageSize, pageSize + 1),
    fc.nat(Math.min(limit, 3 * pageSize)),
  );
  return fc.tuple(edge, reach, reach).map(([at, before, after]) => {
    const position = Math.max(0, at - before);
    return { position, length: at + after - position };
  });
}

function argumentArbitrary(
  op: OpName,
  name: string,
  field: Field,
  places: fc.Arbitrary<number>,
): fc.Arbitrary<unknown> {
  // The first descriptor stays open, so that a program never runs out of things to do.
  const descriptors = op === 'open' || op === 'close' ? [3, 1] : [0, 0, 0, 1, 2, 3];
  return match(field)
    .with({ role: 'descriptor' }, () => fc.constantFrom(...descriptors))
    .with({ role: 'offset' }, () => places)
    .with({ type: 'name' }, () => fc.constantFrom('a', 'b', 'c'))
    .with({ type: 'flag' }, () => (name === 'create' ? fc.constantFrom(undefined, true) : atTimes(fc.constant(true))))
    .with({ type: 'choice' }, ({ names }) => fc.constantFrom(...names))
    .otherwise(() =>
      name === 'inode' ? fc.constantFrom(1, 1, 2) : fc.integer({ min: name === 'count' ? 1 : -12, max: 12 }),
    );
}

/** These are drawn with the range, or else belong to Node's `fs` or to one kind of file system. */
const NOT_DRAWN_ALONE = ['length', 'data', 'fill', 'segments', 'badAddressAt', 'spare', 'form', 'direct', 'sync'];

function callArbitrary(kind: PortKind, op: OpName, options: ModelOptions): fc.Arbitrary<Call> {
  const { fields, transfers, returns } = OPERATIONS[op];
  const { overlapping = false, vectors = true, badAddresses = kind !== 'files' } = options;
  const ranges = rangeArbitrary(kind, options);
  const places = kind === 'mapping' ? fc.nat(24) : ranges.map(({ position }) => position);
  const drawn = Object.entries(fields).filter(([name]) => !NOT_DRAWN_ALONE.includes(name));
  const others = Object.fromEntries(drawn.map(([name, field]) => [name, argumentArbitrary(op, name, field, places)]));
  if (overlapping && 'fd' in others) others.fd = fc.constantFrom(0, 0, 0, 1, 2);

  const fitted = (range: Range): Range => {
    if (kind !== 'device') return transfers ? range : { ...range, length: Math.max(1, range.length) };
    if (returns === 'count') return range;
    const unit = transfers ? SECTOR_SIZE : 1;
    const room = capacityOf(kind, options);
    const { position, length } = aligned({ ...range, position: Math.min(range.position, room - 1) }, unit);
    return { position, length: Math.min(Math.max(unit, length), room - position) };
  };
  const cut = (wanted: boolean) => (wanted ? atTimes(fc.nat(2 * DEFAULT_PAGE_SIZE)) : fc.constant(undefined));
  return fc
    .record({
      rest: fc.record(others),
      range: 'length' in fields ? ranges.map(fitted) : fc.constant(undefined),
      firstSegment: cut('segments' in fields && vectors),
      goodBytes: cut('badAddressAt' in fields && badAddresses && !overlapping),
      usesPosition: fields.position?.optional && !overlapping ? atTimes(fc.constant(true)) : fc.constant(undefined),
    })
    .map(({ rest, range, firstSegment, goodBytes, usesPosition }) => {
      const length = range?.length ?? 0;
      const call = {
        op,
        ...rest,
        ...('position' in fields ? range : range && { length }),
        ...(usesPosition && { position: undefined }),
        segments: firstSegment === undefined ? undefined : [firstSegment % (length + 1)],
        badAddressAt: goodBytes === undefined || length === 0 ? undefined : goodBytes % length,
      };
      return Object.fromEntries(Object.entries(call).filter(([, value]) => value !== undefined)) as unknown as Call;
    });
}

const ONLY_IF_NAMED: readonly OpName[] = ['remount', 'mkdir', 'rmdir', 'readdir'];

const mayOverlap = (op: OpName): boolean => typeof OPERATIONS[op].history === 'object' && !OPERATIONS[op].isMapped;

/** An arbitrary for each operation of this kind of port, derived from the table. Reads and writes come three times. */
export function callArbitraries(kind: PortKind, options: ModelOptions): fc.Arbitrary<Call>[] {
  checkOptions(options);
  const possible = opsOf(kind).filter((op) =>
    options.overlapping ? mayOverlap(op) : !ONLY_IF_NAMED.includes(op) || options.only?.includes(op),
  );
  const stray = options.only?.find((op) => !possible.includes(op));
  if (stray !== undefined || options.only?.length === 0)
    throw new UsageError(`wrong options: only takes some of ${possible.join(', ')}, not ${stray ?? 'none'}`);
  return (options.only ?? possible).flatMap((op) =>
    Array<fc.Arbitrary<Call>>(OPERATIONS[op].transfers && !OPERATIONS[op].isMapped ? 3 : 1).fill(
      callArbitrary(kind, op, options),
    ),
  );
}

/** The call as the step of this number, counted from 1. */
export const asStep = (call: Call, number: number): Step =>
  ('data' in OPERATIONS[call.op].fields ? { data: number, ...call } : call) as Step;

export function programArbitrary(
  kind: PortKind,
  { maxSteps = 20, clients = 1, ...given }: ProgramOptions,
): fc.Arbitrary<Program> {
  const options = { ...given, overlapping: clients > 1 };
  const step = fc.tuple(fc.oneof(...callArbitraries(kind, options)), fc.integer({ min: 1, max: clients }));
  const steps = fc.array(step, { minLength: 1, maxLength: maxSteps, size: 'max' });
  return fc.tuple(steps, fc.noShrink(fc.nat())).map(([drawn, scheduleSeed]) => ({
    kind,
    setup: setupOf(kind, options),
    steps: drawn.map(([call, client], index) => ({ ...asStep(call, index + 1), ...(clients > 1 && { client }) })),
    ...(clients > 1 && { scheduleSeed }),
  }));
}
