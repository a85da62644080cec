import type { ExploreReport, Story } from '../../properties/explore/results.js';
import type { Program } from '../../properties/program.js';
import type { Violation } from '../../properties/results.js';
import type { Execution } from '../../properties/run/execution.js';
import type { ShownRun } from '../../properties/show.js';
import type { Subject } from '../../properties/subject.js';
import type { History } from '../../spec/consistency/history.js';
import type { Level } from '../../spec/consistency/levels.js';
import type { UserIter } from '../../spec/ports/common.js';
import type { DeviceEnv, DevicePort } from '../../spec/ports/device.js';
import type { FilesPort } from '../../spec/ports/files.js';
import type { Mapping } from '../../spec/ports/mapping.js';
import type { Stack, StackEnv } from '../../spec/ports/stack.js';
import type { Ingredient, ProtocolName } from '../../spec/protocol/ingredients.js';
import type { Model } from '../../spec/protocol/machine/model.js';
import type { Scenario } from '../../spec/protocol/scenarios/scenario.js';
import type { PropertyFacts } from './facts.js';

export interface Exploration {
  readonly protocol?: ProtocolName;
  readonly with?: readonly Ingredient[];
  readonly without?: readonly Ingredient[];
  readonly scenarios?: readonly (string | Scenario)[];
}

/** The site runs all that it shows. It may not import the engine or the verifier, so it is handed them. */
export interface Workbench {
  readonly properties: readonly PropertyFacts[];
  readonly engine: {
    ramdisk(): DevicePort;
    ssdRamdisk(): DevicePort;
    volume(): FilesPort;
    createStack(env: StackEnv): Stack;
    /** Tells of each time that the stack looks in the cache for a page of this file. */
    watchLookups(stack: Stack, fd: number, seen: (page: number, isHit: boolean) => void): void;
    createMapping(env: { readonly deviceBlocks: number }): Mapping;
    environment(capacity: number): DeviceEnv;
    memory(bytes: Uint8Array): UserIter;
  };
  run(subject: Subject, program: Program, timeout: number): Promise<{ execution: Execution; shown: ShownRun }>;
  violationIn(history: History, level: Level): Violation | undefined;
  explore(exploration: Exploration): Promise<ExploreReport>;
  tell(model: Model, turns: [actor: number, choice: number][]): Story;
  /** Compiles a C driver, and lends it. */
  withDriver<T>(source: string, use: (subject: Subject) => Promise<T>): Promise<T>;
  /** A file of the package, given from its root. */
  readFile(path: string): string;
}
