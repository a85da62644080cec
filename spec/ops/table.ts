import type { PortKind } from '../ports/port.js';
import { DEVICE_OPERATIONS, type DeviceCall } from './device.js';
import type { Field, Role } from './fields.js';
import { FILE_OPERATIONS, type FileCall } from './files.js';
import { MAPPING_OPERATIONS, type MappingCall } from './mapping.js';
import type { Operation } from './operation.js';

export type PortCall = DeviceCall | MappingCall | FileCall;
export type OpName = PortCall['op'];

/** A row as its users see it. Each row is checked against its own call and port where it is written. */
export type Row = Omit<Operation<PortCall, object>, 'fields'> & { readonly fields: Readonly<Record<string, Field>> };

/** Every operation of every kind of port. Codecs, validity, features, probing and histories are derived from this. */
export const OPERATIONS = {
  ...DEVICE_OPERATIONS,
  ...MAPPING_OPERATIONS,
  ...FILE_OPERATIONS,
} satisfies Record<OpName, unknown> as Readonly<Record<OpName, Row>>;

export const OP_NAMES = Object.keys(OPERATIONS) as readonly OpName[];

export function opsOf(kind: PortKind, presence?: Row['ports'][PortKind]): OpName[] {
  return OP_NAMES.filter((op) => {
    const own = OPERATIONS[op].ports[kind];
    return own !== undefined && (presence ?? own) === own;
  });
}

function byOp<T>(derive: (op: OpName) => T): Readonly<Record<OpName, T>> {
  return Object.fromEntries(OP_NAMES.map((op) => [op, derive(op)])) as Record<OpName, T>;
}

const fieldsWith = (role: Role) =>
  byOp((op) => Object.entries(OPERATIONS[op].fields).flatMap(([name, field]) => (field.role === role ? [name] : [])));

const FIELD_NAMES = {
  descriptor: fieldsWith('descriptor'),
  name: fieldsWith('name'),
  payload: fieldsWith('payload'),
  offset: fieldsWith('offset'),
};

export const VARIANTS = byOp((op) => OP_NAMES.filter((other) => OPERATIONS[other].variantOf === op));

type ValueOf<R extends Role> = R extends 'name' ? string : number;

/** The arguments of a call that have this role. */
export function argumentsOf<R extends Role>(call: PortCall, role: R): ValueOf<R>[] {
  const values: ValueOf<R>[] = [];
  for (const name of FIELD_NAMES[role][call.op]) {
    const value = call[name as keyof PortCall] as ValueOf<R> | undefined;
    if (value !== undefined) values.push(value);
  }
  return values;
}

/** The call with each argument of this role replaced. */
export function mapArguments<Call extends PortCall, R extends Role>(
  call: Call,
  role: R,
  change: (value: ValueOf<R>) => ValueOf<R>,
): Call {
  const present = FIELD_NAMES[role][call.op].filter((name) => name in call);
  return {
    ...call,
    ...Object.fromEntries(present.map((name) => [name, change(call[name as keyof Call] as ValueOf<R>)])),
  };
}
