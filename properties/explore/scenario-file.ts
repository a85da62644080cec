import * as t from 'io-ts';
import { UsageError } from '../../spec/ports/errors.js';
import { choicesOf } from '../../spec/protocol/scenarios/choices.js';
import { SWITCH_POSITIONS } from '../../spec/protocol/calls/mode-switch.js';
import {
  type CallPattern,
  FILE_CHECKS,
  FILE_OPS,
  type FileScenario,
  MIRROR_CHECKS,
  MIRROR_OPS,
  type Op,
  opsOf,
  type Scenario,
} from '../../spec/protocol/scenarios/scenario.js';
import { MAX_WRITES, PAGE_BYTES } from '../../spec/protocol/machine/values.js';
import { decode, oneOf, record, wholeNumber } from '../decode.js';

export const SCENARIO_VERSION = 1;
const MAX_CLIENTS = 4;
const MAX_TURNS = 16;
const MAX_PAGES = 2;

// A codec's name is what an error message says was expected.
const such = (name: string, is: (value: unknown) => boolean) => t.refinement(t.unknown, is, name);

function listOf(item: t.Mixed, least: number, most: number) {
  const name = `a list of ${least} to ${most} items`;
  return such(name, (list) => Array.isArray(list) && list.length >= least && list.length <= most).pipe(
    t.array(item),
    name,
  );
}

function clientsOf(ops: readonly string[], details: t.Props) {
  const name = `one of ${ops.join(', ')}, or a list of them`;
  const op = such(name, (value) => {
    const list: unknown[] = Array.isArray(value) ? value : [value];
    return list.length > 0 && new Set(list).size === list.length && list.every((item) => ops.includes(item as string));
  });
  return listOf(listOf(record({ op }, details), 1, MAX_TURNS), 1, MAX_CLIENTS);
}

const common = {
  version: t.literal(SCENARIO_VERSION),
  id: t.string,
  title: t.string,
  race: t.string,
  machine: oneOf(['file', 'mirror']),
};

function fileCodec(pages: number) {
  const capacity = pages * PAGE_BYTES;
  const [size, mode] = [wholeNumber(0, capacity), oneOf(SWITCH_POSITIONS)];
  return record(
    {
      clients: clientsOf(FILE_OPS, {
        position: wholeNumber(0, capacity - 1),
        length: wholeNumber(1, capacity),
        size,
        mode,
      }),
    },
    {
      ...common,
      pages: wholeNumber(1, MAX_PAGES),
      device: oneOf(['ram', 'mirror']),
      files: listOf(record({ size }, { holes: listOf(wholeNumber(0, pages - 1), 0, pages) }), 1, 32),
      modes: listOf(mode, 1, SWITCH_POSITIONS.length),
      checks: listOf(oneOf(FILE_CHECKS), 1, FILE_CHECKS.length),
    },
  );
}

const mirrorCodec = record(
  { clients: clientsOf(MIRROR_OPS, {}) },
  { ...common, ssdErrors: t.boolean, checks: listOf(oneOf(MIRROR_CHECKS), 1, MIRROR_CHECKS.length) },
);

const TRANSFERS = ['read', 'write', 'append'] as const;
const TAKEN_BY: Readonly<Record<string, readonly Op[]>> = {
  position: ['read', 'write', 'store', 'prefetch'],
  length: TRANSFERS,
  mode: TRANSFERS,
  size: ['truncate'],
};

function objectToCall(pattern: CallPattern, scenario: FileScenario): string | undefined {
  const ops = opsOf(pattern);
  const unused = Object.keys(TAKEN_BY).find(
    (key) => pattern[key as keyof CallPattern] !== undefined && !ops.some((op) => TAKEN_BY[key]!.includes(op)),
  );
  if (unused !== undefined) return `has a ${unused}, which only ${TAKEN_BY[unused]!.join(', ')} can take`;
  if (ops.some((op) => choicesOf({ ...pattern, op }, scenario).length === 0)) {
    return `passes the end of the last page; a page has ${PAGE_BYTES} bytes, and "pages" may be up to ${MAX_PAGES}`;
  }
  const usesBdio = choicesOf(pattern, scenario).some(({ op, mode }) => op !== 'read' && mode === 'bdio');
  return usesBdio && scenario.device === 'mirror' ? 'writes in bdio mode, but a mirror has no byte write' : undefined;
}

/** Checks a scenario that a user wrote. It throws a `UsageError` that names the field. */
export function decodeScenario(value: unknown, defaultId: string, what: string): Scenario {
  const refuse = (problem: string) => new UsageError(`${what}: ${problem}`);
  const { version, machine, pages } = t.UnknownRecord.is(value) ? value : ({} as Record<string, unknown>);
  if (typeof version === 'number' && version > SCENARIO_VERSION) {
    throw refuse(`it has version ${version}; this release reads version ${SCENARIO_VERSION}`);
  }
  const codec = machine === 'mirror' ? mirrorCodec : fileCodec(pages === undefined || pages === 1 ? 1 : MAX_PAGES);
  const written = decode<unknown>(codec, value, what) as Partial<Scenario>;
  const scenario = { ...written, id: written.id ?? defaultId } as Scenario;
  const writes = scenario.clients
    .flat()
    .filter((call) => opsOf(call).some((op) => ['write', 'append', 'store'].includes(op)));
  if (writes.length > MAX_WRITES) {
    throw refuse(`${writes.length} calls may write; the explorer tells at most ${MAX_WRITES} writes apart`);
  }
  if (scenario.machine === 'mirror') return scenario;
  scenario.clients.forEach((patterns, client) =>
    patterns.forEach((pattern, turn) => {
      const objection = objectToCall(pattern, scenario);
      if (objection !== undefined) throw refuse(`clients[${client}][${turn}] ${objection}`);
    }),
  );
  return scenario;
}
