import { showBytes, type StepDevice } from './device.js';
import { type Cell, Draft } from './draft.js';
import type { Protocol } from './ingredients.js';
import { StepLock } from './lock.js';
import { type Actor, type Call, Model } from './model.js';
import { DEFAULT_MIRROR_CHECKS, type MirrorCheck, type MirrorScenario, opsOf } from './scenario.js';
import { joined, once, step, type Step, type Steps } from './steps.js';
import { FIRST_WRITE, nameOf, namesOf, OLD, setOf } from './values.js';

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
      draft.say?.(`writes ${nameOf(source())} to the RAM`);
    });
    const toSsd = step(() => {
      draft.say?.(refused ? 'the SSD refuses the write' : `writes ${nameOf(source())} to the SSD`);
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
      this.draft.say?.("the SSD's cache reaches its medium");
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

/** One mirrored sector under writers, flushes, SSD errors and a power loss at any moment. */
export function mirrorModel(scenario: MirrorScenario, protocol: Protocol): Model {
  const draft = new Draft();
  const checks: readonly MirrorCheck[] = scenario.checks ?? DEFAULT_MIRROR_CHECKS;
  const mirror = new Mirror(draft, protocol, 1);
  const sectorLock = new StepLock(draft, 'sector lock');
  const poweredOff = draft.cell();
  const writeCount = draft.cell();
  // Sets of values. `settled`: successful writes that no later one has replaced. `current`: those, and writes that
  // are in flight or failed. `mayRemain`: what a power loss may leave. `covered`: by client, what its flush will leave.
  const [settled, current, mayRemain] = [draft.cell(), draft.cell(), draft.cell()];
  const covered = draft.field(scenario.clients.length);
  // The values that have been on the medium, noted only for the check that needs them.
  const wasDurable = draft.cell();
  const noteMedium =
    checks.includes('readable-durable') && joined(step(() => void (wasDurable.value |= setOf(mirror.medium[0]!))));

  function write(client: number, [value, replaces]: readonly [Cell, Cell], refused: boolean): Call {
    const begin = step(() => {
      value.value = FIRST_WRITE + writeCount.value++;
      replaces.value = settled.value;
      for (const set of [current, mayRemain]) set.value |= setOf(value.value);
      covered.forEach((set, flusher) => (covered[flusher] = set && set | setOf(value.value)));
      draft.say?.(`its data is ${nameOf(value.value)}`);
    });
    const fails = refused && protocol.has('mirror-errors') && protocol.has('mirror-both');
    const complete = step(() => {
      draft.say?.(fails ? 'fails with EIO' : 'reports success');
      if (fails) return;
      current.value &= ~replaces.value;
      settled.value = (settled.value & ~replaces.value) | setOf(value.value);
    });
    const serial = protocol.has('mirror-serial');
    const steps = [
      begin,
      serial && joined(sectorLock.take(client)),
      mirror.write(0, () => value.value, complete, refused),
      noteMedium,
      joined(step(() => void (value.value = replaces.value = 0))),
      serial && sectorLock.release(),
    ];
    return { choice: { op: 'write' }, text: 'write', steps };
  }

  function flush(client: number): Call {
    const finish = step(() => {
      // Of two flushes that overlap, the one that began first may return last.
      mayRemain.value &= covered[client]!;
      covered[client] = 0;
      draft.say?.('returns');
    });
    const steps = [step(() => void (covered[client] = current.value)), mirror.flush(), noteMedium, finish];
    return { choice: { op: 'flush' }, text: 'flush', steps };
  }

  const losePower = step(() => {
    const readable = mirror.ram[0]!;
    const left = mirror.medium[0]!;
    mirror.recover();
    poweredOff.value = 1;
    draft.say?.(`the power fails, and recovery loads ${nameOf(left)}`);
    if (checks.includes('durable') && !(mayRemain.value & setOf(left))) {
      draft.breaks(
        'MIRROR-DURABLE',
        `the sector came back as ${nameOf(left)}, after a flush had covered ${namesOf(mayRemain.value)}`,
      );
    }
    if (checks.includes('readable-durable') && !((wasDurable.value | setOf(left)) & setOf(readable))) {
      draft.breaks('MIRROR-READ-DURABLE', `a read could return ${nameOf(readable)}, which never reached the medium`);
    }
  });

  const clients = scenario.clients.map((patterns, client): Actor => {
    const variables = [draft.cell(), draft.cell()] as const;
    const writes = () =>
      (scenario.ssdErrors ? [false, true] : [false]).map((refused) => write(client, variables, refused));
    const turns = patterns.map((pattern) =>
      opsOf(pattern).flatMap((op) => (op === 'flush' ? [flush(client)] : writes())),
    );
    return { name: `client ${client + 1}`, turns };
  });
  const destage = [once(() => mirror.medium[0] !== mirror.ssdCache[0], mirror.destage().run), noteMedium];
  return new Model({
    draft,
    actors: [
      ...clients,
      { name: 'SSD', background: true, turns: [[{ choice: { op: 'destage' }, text: 'destage', steps: destage }]] },
      {
        name: 'power',
        background: true,
        turns: [[{ choice: { op: 'powerLoss' }, text: 'power loss', steps: losePower }]],
      },
    ],
    starts: [
      () => {
        mirror.preset(0, OLD);
        for (const set of [settled, current, mayRemain, wasDurable]) set.value = setOf(OLD);
      },
    ],
    auditAtRest: () => (checks.includes('agree') ? mirror.auditAtRest() : undefined),
    show: () => mirror.show(),
    halted: () => poweredOff.value !== 0,
  });
}
