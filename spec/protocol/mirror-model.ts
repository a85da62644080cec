import { Draft } from './machine/draft.js';
import type { Protocol } from './ingredients.js';
import { StepLock } from './machine/lock.js';
import { MirrorObserver } from './observers/mirror-observer.js';
import { Mirror } from './layers/mirror.js';
import { type Actor, type Call, Model } from './machine/model.js';
import { DEFAULT_MIRROR_CHECKS, type MirrorCheck, type MirrorScenario, opsOf } from './scenarios/scenario.js';
import { joined, once, step, type Step } from './machine/steps.js';
import { OLD } from './machine/values.js';

interface Sector {
  readonly draft: Draft;
  readonly protocol: Protocol;
  readonly mirror: Mirror;
  readonly lock: StepLock;
  readonly observer: MirrorObserver;
}

const noteMedium = ({ mirror, observer }: Sector): Step => joined(step(() => observer.mediumHolds(mirror.medium[0]!)));

function write(sector: Sector, client: number, refused: boolean): Call {
  const { draft, protocol, mirror, lock, observer } = sector;
  const begin = step(() => {
    observer.writeBegins(client);
    draft.emit?.({ type: 'writeBegins', value: observer.valueWrittenBy(client) });
  });
  // A write that completes before the SSD has answered cannot report its error.
  const fails = refused && protocol.has('mirror-errors') && protocol.has('mirror-both');
  const complete = step(() => {
    draft.emit?.(fails ? { type: 'fails', error: 'EIO' } : { type: 'succeeds' });
    if (!fails) observer.writeSucceeds(client);
  });
  const steps = [
    begin,
    protocol.has('mirror-serial') && joined(lock.take(client)),
    mirror.write(0, () => observer.valueWrittenBy(client), complete, refused),
    noteMedium(sector),
    joined(step(() => observer.writeEnds(client))),
    protocol.has('mirror-serial') && lock.release(),
  ];
  return { choice: { op: 'write' }, text: 'write', steps };
}

function flush(sector: Sector, client: number): Call {
  const { draft, mirror, observer } = sector;
  const finish = step(() => {
    observer.flushReturns(client);
    draft.emit?.({ type: 'returns' });
  });
  const steps = [step(() => observer.flushBegins(client)), mirror.flush(), noteMedium(sector), finish];
  return { choice: { op: 'flush' }, text: 'flush', steps };
}

function destage(sector: Sector): Call {
  const { mirror } = sector;
  const steps = [once(() => mirror.medium[0] !== mirror.ssdCache[0], mirror.destage().run), noteMedium(sector)];
  return { choice: { op: 'destage' }, text: 'destage', steps };
}

function powerLoss({ draft, mirror, observer }: Sector, halt: () => void): Call {
  const steps = step(() => {
    observer.powerFails(mirror.ram[0]!, mirror.medium[0]!);
    mirror.recover();
    halt();
    draft.emit?.({ type: 'powerFails', recovered: mirror.ram[0]! });
  });
  return { choice: { op: 'powerLoss' }, text: 'power loss', steps };
}

/** One mirrored sector under writers, flushes, SSD errors and a power loss at any moment. */
export function mirrorModel(scenario: MirrorScenario, protocol: Protocol): Model {
  const draft = new Draft();
  const checks: readonly MirrorCheck[] = scenario.checks ?? DEFAULT_MIRROR_CHECKS;
  const mirror = new Mirror(draft, protocol, 1);
  const observer = new MirrorObserver(draft, scenario.clients.length, checks);
  const sector = { draft, protocol, mirror, observer, lock: new StepLock(draft, 'sector lock') };
  const poweredOff = draft.cell();
  const refusals = scenario.ssdErrors ? [false, true] : [false];
  const clients = scenario.clients.map((patterns, client): Actor => {
    const callsOf = (op: string) =>
      op === 'flush' ? [flush(sector, client)] : refusals.map((refused) => write(sector, client, refused));
    return { name: `client ${client + 1}`, turns: patterns.map((pattern) => opsOf(pattern).flatMap(callsOf)) };
  });
  const setUp = () => {
    mirror.preset(0, OLD);
    observer.start();
  };
  return new Model({
    draft,
    actors: [
      ...clients,
      { name: 'SSD', background: true, turns: [[destage(sector)]] },
      { name: 'power', background: true, turns: [[powerLoss(sector, () => (poweredOff.value = 1))]] },
    ],
    starts: [setUp],
    auditAtRest: () => (checks.includes('agree') ? mirror.auditAtRest() : undefined),
    show: () => mirror.show(),
    halted: () => poweredOff.value !== 0,
  });
}
