import { canBeFull, spaceFor } from '../../spec/consistency/full-device.js';
import type { ReadCall, WriteCall } from '../../spec/ops/files.js';
import { extend } from '../../spec/ports/extend.js';
import { isHidden } from '../../spec/ports/files.js';
import { ZEROS } from '../../spec/sequential/content.js';
import { type VfsAction, vfsMachine } from '../../spec/sequential/vfs/machine.js';
import { FULL_TABLE_ERRORS } from '../../spec/sequential/vfs/names.js';
import type { VfsRules, VfsState } from '../../spec/sequential/vfs/state.js';
import { descriptorsOf, type Program, type Step, storedBy } from '../program.js';
import type { Call } from '../run/call.js';
import type { Observation } from '../run/observation.js';
import { type Counts, reach } from '../run/world.js';
import type { Traits } from '../subject.js';
import { Abandoned } from './judge.js';
import { SequentialJudge } from './sequential-judge.js';
import { whyUnspecified } from './unspecified.js';

/** The offset at which a read or write starts in this state. */
export function startOf(step: Step, state: VfsState): number {
  const { op, fd, position } = step as ReadCall | WriteCall;
  const descriptor = state.descriptors[fd];
  if (descriptor === undefined) return position ?? 0;
  return op === 'write' && descriptor.flags.append
    ? state.files[descriptor.inode]!.size
    : (position ?? descriptor.position);
}

const TAKE_AN_ENTRY: readonly Step['op'][] = ['open', 'link', 'rename', 'mkdir'];

export class FileJudge extends SequentialJudge<VfsState, VfsAction> {
  protected readonly dataRules = { written: 'FILE-READ-LAST-WRITE', zeros: 'FILE-ZEROS' } as const;

  private spaceTaken = 0;

  constructor(
    private readonly program: Program,
    rules: VfsRules,
    private readonly traits: Traits,
    private readonly edges: Counts,
  ) {
    super(vfsMachine(rules, program.setup.mode));
  }

  nextStart(call: Call): number {
    return startOf(call.step, this.states[0]!);
  }

  override end(call: Call, seen: Observation): void {
    const { step } = call;
    const names = this.traits.hidesOpenFiles ? seen.names?.filter((name) => !isHidden(name)) : undefined;
    const observation = names === undefined ? seen : { names };
    const excuse = whyUnspecified(step, observation.error, this.state, this.traits);
    if (excuse) throw new Abandoned(excuse);
    if (step.op === 'read' || step.op === 'write') this.countEdges(step, observation);
    this.spaceTaken += spaceFor(storedBy(step));
    super.end(call, observation);
    if (TAKE_AN_ENTRY.includes(step.op) && FULL_TABLE_ERRORS.includes(observation.error ?? ''))
      reach(this.edges, 'refusals of one more file');
  }

  protected actionsFor(call: Call, observation: Observation, state: VfsState): VfsAction[] {
    const action = this.withChoices(call.step as VfsAction, observation);
    const { kind, setup } = this.program;
    // The verifier sees a stack's mapping run out. Of a file system it knows only how much it may have taken.
    const mayBeFull =
      call.outOfSpace ||
      (kind === 'files' && setup.tight === true && canBeFull(setup.capacity, this.traits.minCapacity, this.spaceTaken));
    if (!mayBeFull) return [action];
    const refused = observation.error === 'ENOSPC';
    if (call.number === 0 && (refused || (action.op === 'write' && observation.value !== action.length)))
      throw new Abandoned('the starting files did not fit');
    if (action.op === 'write') {
      if (observation.value === action.length) return [action];
      if (refused || observation.value! < action.length) reach(this.edges, 'writes to a full device');
      const full = { ...action, spaceFor: observation.value ?? 0 };
      // A wrong answer is blamed on the rule of the first action.
      return call.outOfSpace ? [full, action] : [action, full];
    }
    if (!refused && !(call.outOfSpace && action.op !== 'fallocate')) return [action];
    // How far a failed fallocate got is the file system's choice, and so is what a failed writeback leaves.
    const size = 'fd' in action ? state.files[state.descriptors[action.fd]?.inode ?? -1]?.size : undefined;
    if (action.op !== 'fallocate' || size === undefined || (!action.keepSize && action.position + action.length > size))
      throw new Abandoned(`what ${action.op} leaves on a full device is not specified`);
    return [{ ...action, deviceIsFull: true }];
  }

  protected placeOf({ step }: Call, state: VfsState): string {
    const inode = state.descriptors[descriptorsOf(step)[0] ?? -1]?.inode;
    const name = [...state.names].find(([, other]) => other === inode)?.[0];
    return name === undefined ? 'an unlinked file' : `file ${name}`;
  }

  protected startIn(call: Call, state: VfsState): number {
    return startOf(call.step, state);
  }

  /** Tells the machine what the port chose, where it has a choice. */
  private withChoices(action: VfsAction, { value, error }: Observation): VfsAction {
    if (action.op === 'copyFileRange' || action.op === 'seekData' || action.op === 'seekHole')
      return extend(action, { answered: value });
    if (error !== undefined && FULL_TABLE_ERRORS.includes(error) && TAKE_AN_ENTRY.includes(action.op))
      return extend(action, { fullTable: error });
    if (!this.traits.roughFaults || !('badAddressAt' in action)) return action;
    if (error === 'EFAULT') return { ...action, badAddressAt: 0, ...(action.op === 'read' && { pinsFirst: true }) };
    return { ...action, badAddressAt: Math.min(action.badAddressAt!, value || Infinity) };
  }

  private countEdges(step: ReadCall | WriteCall, { value }: Observation): void {
    const state = this.states[0]!;
    const file = state.files[state.descriptors[step.fd]?.inode ?? -1];
    if (file === undefined || value === undefined || step.length === 0) return;
    const start = startOf(step, state);
    if (step.op === 'write') {
      if (start > file.size) reach(this.edges, 'writes that leave a hole');
    } else if (start + step.length > file.size) {
      reach(this.edges, start < file.size ? 'reads across the end of a file' : 'reads past the end of a file');
    } else if (!file.content.some((run) => run.source !== ZEROS && run.start <= start && start < run.end)) {
      reach(this.edges, 'reads from a hole');
    }
  }
}
