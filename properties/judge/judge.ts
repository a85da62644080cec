import type { Level } from '../../spec/consistency/levels.js';
import type { Machine } from '../../spec/machine.js';
import type { Profile, VfsRules } from '../../spec/sequential/vfs/state.js';
import type { History } from '../../spec/consistency/history.js';
import type { Program } from '../program.js';
import type { Call } from '../run/call.js';
import type { Observation } from '../run/observation.js';
import { MAX_FILE_SIZE, type Traits } from '../subject.js';

/** Holds a run against the spec. Its methods throw `Broken`. */
export interface Judge {
  begin?(call: Call): void;
  end(call: Call, observation: Observation): void;
  losePower?(call: Call): void;
  /** Returns why no verdict was reached, if none was. */
  finish?(): string | undefined;
  history?(): History;
}

/** Follows the calls through one of the sequential machines. */
export interface MachineJudge extends Judge {
  readonly state: unknown;
  /** The first answer that the machine allows, without the bytes of a read. */
  expected(call: Call): Observation;
}

export interface Standard {
  readonly level: Level;
  readonly profile: Profile;
}

/** Nothing is wrong, but the spec cannot say what follows, so the run ends without a verdict. */
export class Abandoned extends Error {}

/** A machine's steps keep its invariants, so a breach is the spec's own fault and must never count against a port. */
export function checkInvariants<State>({ invariants }: Machine<State, never, unknown>, state: State): void {
  for (const { rule, holds } of invariants) {
    if (!holds(state)) throw new Error(`the specification allowed a state that breaks its invariant ${rule}`);
  }
}

export function vfsRules(program: Program, traits: Traits, profile: Profile): VfsRules {
  const isStack = program.kind === 'stack';
  return {
    profile,
    dialect: traits.dialect,
    maxFileSize: isStack ? (program.setup.maxFileSize ?? MAX_FILE_SIZE) : Number.MAX_SAFE_INTEGER,
    directAlignment: traits.directAlignment || 512,
    rangeAlignment: traits.rangeAlignment,
    enforcesAlignment: isStack,
  };
}
