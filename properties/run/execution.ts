import type { History } from '../../spec/consistency/history.js';
import type { Turn } from '../program.js';
import type { SectorFates, TimelineEvent, Violation } from '../results.js';
import type { Counts } from './world.js';

/** What came of one run. */
export interface Execution {
  readonly violation?: Violation | undefined;
  /** The violation came while the starting files were being made. */
  readonly inSetup?: boolean;
  /** Why there is no verdict. With neither this nor a violation, the run held. */
  readonly abandoned?: string | undefined;
  /** The target's surroundings failed, so later runs would too. */
  readonly unavailable?: boolean;
  readonly operations: number;
  /** The checked calls, by operation. */
  readonly calls?: Counts;
  readonly faults: number;
  /** By step, counted from 0. */
  readonly results: readonly (string | undefined)[];
  readonly turns: readonly Turn[];
  readonly timeline: readonly TimelineEvent[];
  readonly history?: History | undefined;
  /** Of each power loss, by step, counted from 1. */
  readonly sectors?: Readonly<Record<number, SectorFates>>;
}

/** How a run ended. If it is empty, the run held. */
export type Ending = Pick<Execution, 'violation' | 'inSetup' | 'abandoned' | 'unavailable'>;
