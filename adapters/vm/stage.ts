import { join } from 'node:path';
import type { HostedEnv } from '../../spec/ports/hosted.js';
import type { DiskContents } from './disk.js';
import { Guest, SET_UP_MS } from './guest.js';
import type { Machine } from './machine.js';

/** Under emulation even a sound call may take a good part of this. */
const LEAST_PATIENCE_MS = 1500;
let stages = 0;

/** A guest that is set up for one kind of run, and is brought back to that whenever it has gone down. */
export class Stage {
  readonly guest: Guest;
  private starts = 0;
  private saved: { readonly path: string; readonly disk: DiskContents } | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly scratch: string,
    private readonly setUp: (guest: Guest) => Promise<void>,
  ) {
    this.guest = new Guest(machine.hardware);
  }

  readonly wentDown = (): boolean => !this.guest.agent.isIdle;

  /** Call it before each run. From then on the guest keeps the run's time limit, so that it can say where a call hangs. */
  async makeReady({
    progressed,
    callTimeout = SET_UP_MS,
  }: Pick<HostedEnv, 'progressed' | 'callTimeout'>): Promise<void> {
    const { guest } = this;
    guest.onBusy = progressed;
    guest.patienceMs = Math.max(callTimeout, LEAST_PATIENCE_MS);
    guest.disk.watcher = undefined;
    if (!this.wentDown()) return;
    try {
      await guest.within(Math.max(callTimeout, SET_UP_MS), () => this.start());
    } catch (error) {
      await guest.stop();
      throw error;
    }
  }

  private async start(): Promise<void> {
    const { guest, saved } = this;
    await guest.stop();
    guest.disk.restore(saved?.disk);
    await guest.start(saved?.path ?? this.machine.snapshot);
    if (saved !== undefined) return;
    await this.setUp(guest);
    // One that has gone down once will do so again, while its failure is shrunk.
    if (++this.starts < 2) return;
    const path = join(this.scratch, `snapshot-${process.pid}-${++stages}`);
    this.saved = { path, disk: await guest.save(path) };
  }
}
