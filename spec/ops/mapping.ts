import type { Mapping } from '../ports/mapping.js';
import { integer, LENGTH, OFFSET } from './fields.js';
import { type Limits, NO_EFFECT, type Operation, type Table } from './operation.js';

export interface MappingCall {
  readonly op: 'lookup' | 'allocate' | 'convert' | 'release';
  readonly inode: number;
  readonly block: number;
  readonly count: number;
}

const startsAtZero = ({ inode, count }: MappingCall) => (count < 1 || inode < 1) && 'counts and inodes start at 1';

const leavesTheFile = (call: MappingCall, { maxFileBlocks }: Limits) =>
  startsAtZero(call) || (call.block + call.count > maxFileBlocks && 'it passes the last file block');

const MAPPING_CALL: Operation<MappingCall, Mapping> = {
  ports: { mapping: 'required' },
  fields: { inode: integer(0, { simplest: 1 }), block: OFFSET, count: LENGTH },
  invoke: (mapping, { op, inode, block, count }) => mapping[op](inode, block, count),
  // Overlapping calls move no bytes: they are put in an order that the mapping machine allows.
  history: NO_EFFECT,
};

export const MAPPING_OPERATIONS: Table<MappingCall, Mapping> = {
  lookup: { ...MAPPING_CALL, returns: 'run', objection: leavesTheFile },
  allocate: { ...MAPPING_CALL, returns: 'run', objection: startsAtZero },
  convert: { ...MAPPING_CALL, objection: leavesTheFile },
  release: { ...MAPPING_CALL, objection: startsAtZero },
};
