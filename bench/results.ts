// What a run reports: plain data, and the form of `--json`.
import type { Estimate, Lead } from './statistics.js';
import type { TraceSummary } from './traces/record.js';

/** One contender on one workload. Rates are medians over the rounds. */
export interface BenchRow {
  /** `buffered`, `direct`, `bdio`, `bdr`, or a peer: `bare copy`, `tmpfs`, `memfs`, `DAX`. */
  readonly contender: string;
  readonly peer: boolean;
  /** The page cache, for the modes that use it. */
  readonly cache?: string | undefined;
  readonly cacheBytes?: number | undefined;
  readonly operationsPerSecond: number;
  /** In millions of bytes. */
  readonly megabytesPerSecond: number;
  /** Operations a second in each round. */
  readonly rounds: readonly number[];
  /** Half the distance between the rounds' quartiles, as a fraction of their median. */
  readonly spread: number;
  readonly p50Microseconds: number;
  readonly p99Microseconds: number;
  /** Bytes copied for each byte asked for. `null` for a peer or a kernel, which keep no count. */
  readonly copiesPerByte: number | null;
  /** The share of its reads and writes that are not whole sectors, and so not for O_DIRECT. */
  readonly unalignedShare?: number;
  /** Bytes that were read and compared with what they should be. */
  readonly bytesChecked: number;
  /** Speed over buffered I/O on the same device, by the size of its cache. */
  readonly versusBuffered: Readonly<Record<string, number>>;
  /** Whether the rounds bear out each of those ratios. */
  readonly leads?: Readonly<Record<string, Lead>>;
  /** The paper's speed over buffered I/O with a small cache, where it gives one. */
  readonly paperRatio: number | null;
  /** In a kernel: all that the guest ran for a call, as the median of `instructionRounds`. */
  readonly instructionsPerCall?: number;
  readonly instructionRounds?: readonly number[];
  /** In a kernel: for how long a call kept the guest's processor busy. */
  readonly processorMicroseconds?: number;
  /** In a kernel: the share of the bytes that the layer passed straight to the driver. */
  readonly directShare?: number;
}

/** Contenders that took turns on one workload and one device. */
export interface BenchComparison {
  readonly workload: string;
  readonly title: string;
  readonly device: string;
  /** The device's timing is a model. */
  readonly simulated: boolean;
  /** Absent if it ran in the engine. */
  readonly kernel?: { readonly release: string; readonly kvm: boolean };
  readonly dataBytes: number;
  /** Calls in flight at a time. It is 1 on a device that answers at once. */
  readonly clients: number;
  /** How much the traced program mapped. Its I/O there is not part of this. */
  readonly mappedBytes?: number | undefined;
  readonly paperSection?: string | undefined;
  readonly sweep?: { readonly series: string; readonly requestBytes: number } | undefined;
  readonly rows: readonly BenchRow[];
  readonly skipped: readonly { readonly contender: string; readonly reason: string }[];
}

/** One of the engine's targets, and what this run measured. */
export interface BenchTarget {
  readonly work: string;
  readonly against: string;
  readonly unit: '×' | 'MB';
  readonly bound: 'at least' | 'at most';
  readonly target: number;
  /** Both are `null` if what it is measured against is not on this machine. */
  readonly measured: Estimate | null;
  readonly met: boolean | null;
}

export interface Findings {
  readonly comparisons: readonly BenchComparison[];
  readonly targets?: readonly BenchTarget[];
  readonly trace?: TraceSummary;
  /** What a reader must know to judge the figures. */
  readonly notes: readonly string[];
}

export interface BenchReport extends Findings {
  readonly version: 1;
  readonly workload: string;
  readonly machine: { readonly cpu: string; readonly cores: number; readonly node: string };
  readonly seconds: number;
  readonly peakMemoryBytes: number;
}
