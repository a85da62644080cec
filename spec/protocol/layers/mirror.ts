import { showBytes, type StepDevice } from './device.js';
import type { Draft } from '../machine/draft.js';
import type { Protocol } from '../ingredients.js';
import { step, type Step, type Steps } from '../machine/steps.js';
import { nameOf } from '../machine/values.js';

/** The SSD-backed ramdisk. Reads come from the RAM. The SSD has a volatile cache; only its medium is durable. */
export class Mirror implements StepDevice {
  readonly ram: Uint8Array;
  readonly ssdCache: Uint8Array;
  readonly medium: Uint8Array;

  constructor(
    private readonly draft: Draft,
    private readonly protocol: Protocol,
    capacity: number,
  ) {
    this.ram = draft.field(capacity);
    this.ssdCache = draft.field(capacity);
    this.medium = draft.field(capacity);
  }

  /** `complete` tells the caller how the write went. If it is `refused`, the SSD changes nothing. */
  write(offset: number, source: () => number, complete: Steps = [], refused = false): Steps {
    const { draft, protocol } = this;
    const forced = protocol.has('mirror-fua');
    const toRam = step(() => {
      this.ram[offset] = source();
      draft.emit?.({ type: 'stores', through: 'RAM', offset, value: source() });
    });
    const toSsd = step(() => {
      draft.emit?.(refused ? { type: 'ssdRefuses' } : { type: 'stores', through: 'SSD', offset, value: source() });
      if (!refused) this.ssdCache[offset] = source();
      if (!refused && forced) this.medium[offset] = source();
    });
    if (!protocol.has('mirror-both')) return [toRam, complete, toSsd];
    return protocol.has('mirror-ssd-first') ? [toSsd, !refused && toRam, complete] : [toRam, toSsd, complete];
  }

  /** The SSD may do this whenever it likes, and must when it is flushed. */
  destage(): Step {
    return step(() => {
      this.medium.set(this.ssdCache);
      this.draft.emit?.({ type: 'destages' });
    });
  }

  flush(): Steps {
    return this.protocol.has('mirror-flush') && this.destage();
  }

  /** After a power loss, the RAM is loaded from the medium before any read is served. */
  recover(): void {
    this.ssdCache.set(this.medium);
    this.ram.set(this.medium);
  }

  preset(offset: number, value: number): void {
    this.ram[offset] = this.ssdCache[offset] = this.medium[offset] = value;
  }

  auditAtRest(): void {
    const offset = this.ram.findIndex((value, index) => value !== this.ssdCache[index]);
    if (offset < 0) return;
    const legs = `the RAM holds ${nameOf(this.ram[offset]!)} and the SSD ${nameOf(this.ssdCache[offset]!)}`;
    this.draft.breaks('MIRROR-AGREE', `${legs}, so the contents change at the next boot`);
  }

  show(): Record<string, string> {
    return { RAM: showBytes(this.ram), 'SSD cache': showBytes(this.ssdCache), medium: showBytes(this.medium) };
  }
}
