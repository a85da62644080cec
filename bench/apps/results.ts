import type { Estimate, Lead } from '../statistics.js';

export const APPS = ['untar', 'index', 'compile'] as const;
export type App = (typeof APPS)[number] | 'boot' | 'guest write' | 'guest read';

export interface AppResult {
  readonly app: App;
  readonly device: 'ramdisk' | 'store' | 'tmpfs';
  /** Absent for tmpfs. */
  readonly mode?: string;
  readonly seconds: Estimate;
  /** The speed against buffered on the same device, round by round. */
  readonly speedup?: Estimate;
  /** Whether the rounds bear it out. */
  readonly lead?: Lead;
  /** The bytes that the engine copied for each that the program read or wrote. */
  readonly copiesPerByte?: number;
}

/** What `bdio bench apps --json` and `bdio bench boot --json` write. */
export interface AppsReport {
  readonly version: 1;
  readonly workload: 'apps' | 'boot';
  readonly machine: { readonly cpu: string; readonly cores: number; readonly node: string };
  readonly source: string;
  /** Empty for `boot`. */
  readonly build: string;
  readonly rounds: number;
  readonly sizeBytes: number;
  readonly cacheBytes: number;
  readonly results: readonly AppResult[];
  /** What was left out, and why. */
  readonly skipped: readonly string[];
}
