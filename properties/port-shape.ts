import * as t from 'io-ts';
import { UsageError } from '../spec/ports/errors.js';
import type { Port } from '../spec/ports/port.js';
import { MODES } from '../spec/ports/stack.js';
import { nearMisses } from './campaign/probe.js';
import { aFunction, decode, oneOf, wholeNumber } from './decode.js';

const capacity = wholeNumber(512, 2 ** 52);

const DECLARATIONS = {
  device: {
    minCapacity: capacity,
    maxCapacity: capacity,
    maxLength: wholeNumber(512),
    boundaries: t.readonlyArray(wholeNumber(1)),
    discardGranularity: wholeNumber(1, 2 ** 32),
    logicalBlockSize: t.union(
      [t.literal(512), t.literal(1024), t.literal(2048), t.literal(4096)],
      '512, 1024, 2048 or 4096',
    ),
    durable: t.boolean,
    allocates: t.boolean,
  },
  mapping: { maxFileBlocks: wholeNumber(1, 2 ** 48), maxDeviceBlocks: wholeNumber(1, 2 ** 40) },
  stack: { modes: t.readonlyArray(oneOf(MODES)) },
  files: {
    maxFileSize: wholeNumber(1),
    dialect: oneOf(['linux', 'node']),
    directAlignment: wholeNumber(1, 2 ** 16),
    rangeAlignment: wholeNumber(1, 2 ** 20),
    syncFlag: t.boolean,
    vectors: t.boolean,
    badAddresses: t.boolean,
    concurrency: oneOf(['scheduled', 'real', 'none']),
    minCapacity: capacity,
    durable: t.boolean,
    hidesOpenFiles: t.boolean,
  },
};

const Basics = t.type(
  { kind: oneOf(['device', 'mapping', 'stack', 'files']), name: t.string, create: aFunction },
  'an object with kind, name and create',
);

/** Returns the very object, since its methods may need their `this`. */
export function asPort(value: unknown, what: string): { port: Port; warnings: string[] } {
  const problem = `${what} is no port`;
  const { kind, name } = decode(Basics, value, problem);
  decode(t.partial(DECLARATIONS[kind]), value, problem);
  const port = value as Port;
  const { minCapacity = 512, maxCapacity = Infinity } = value as { minCapacity?: number; maxCapacity?: number };
  if (minCapacity % 512 !== 0 || maxCapacity % 512 > 0)
    throw new UsageError(`${problem}: its capacities must be multiples of 512`);
  if (minCapacity > maxCapacity) throw new UsageError(`${problem}: its minCapacity is above its maxCapacity`);
  if (port.kind === 'stack' && port.modes?.length === 0) throw new UsageError(`${problem}: its list of modes is empty`);
  return { port, warnings: nearMisses(port, Object.keys(DECLARATIONS[kind]), name) };
}
