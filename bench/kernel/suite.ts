// Runs workloads in a real kernel. Two guests follow the same script: one counts instructions, and one keeps time.
import { MOUNT_POINT } from '../../adapters/vm/file-system.js';
import { refuseOnGuestTrouble } from '../../adapters/vm/guest.js';
import { type GuestPlan, type GuestTarget, planGuest, type PlanOptions } from '../../adapters/vm/plan.js';
import { PortViolation, UsageError } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { WrongData } from '../content.js';
import { comparisonOf, contendersOf, type Field } from '../contenders.js';
import { checkMemory } from '../memory.js';
import { Tally } from '../player.js';
import type { BenchComparison, BenchRow, Findings } from '../results.js';
import { cacheBytesOf } from '../rigs/engine.js';
import { Teardown } from '../rigs/rig.js';
import { rowsOf } from '../rows.js';
import { Histogram, quantile } from '../statistics.js';
import type { DataSet, Workload } from '../workload.js';
import {
  BenchGuest,
  CacheTooSmall,
  capacityFor,
  type Clock,
  DAX_FOLDER,
  TMPFS_FOLDER,
  tuningFor,
} from './bench-guest.js';
import { CGROUPS, contestOf, type Lane, presetScript, readOutput } from './script.js';
import type { Span, Tape } from './tape.js';

/** The drivers to measure, and how their guests are made. */
export interface KernelField extends PlanOptions {
  readonly drivers: readonly (readonly string[])[];
  readonly guest: Pick<GuestTarget, 'mountOptions' | 'protocol' | 'kernel' | 'kvm'>;
  readonly fileSystems: readonly string[];
}

/** Linux charges a cgroup 256 KiB at a time, and reads ahead. Large writes to a slow disk need the later ones. */
const SMALLEST_CACHES = [2 ** 19, 2 ** 22, 2 ** 25];
const KERNEL_BYTES = 2 ** 29;
/** Counts of instructions hardly vary. */
const COUNTED_ROUNDS = 3;

const NOTES = {
  instructions:
    "Instructions: all that the guest ran for a call, its writeback too. Each counts as one, so a cache miss or a lock costs nothing more, and a copy costs one for every few bytes. They compare paths, and are no machine's time.",
  emulated:
    'Times are under software emulation, which is many times slower than a processor, and not equally so for all code. --kvm gives real times.',
  kvm: 'Times are under KVM. The instructions are those of an emulated processor.',
  mirror: "The SSD is a virtio disk in the host's memory. No real SSD's timing is modelled.",
};

/** Settles only when all have, so that no guest is left starting. */
async function together<T>(work: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

function tallyOf({ entries }: Tape, [from, to]: Span, nanoseconds: number): Tally {
  const tally = new Tally();
  for (const entry of entries.slice(from, to)) tally.count(entry);
  tally.milliseconds = nanoseconds / 1e6;
  return tally;
}

async function measure(guests: readonly BenchGuest[], workload: Workload, lanes: readonly Lane[], rounds: number) {
  const [timed, counted] = await together(
    guests.map(async (guest, index) => {
      const isTimed = index === 0;
      const contest = await contestOf(workload, lanes, isTimed ? rounds : Math.min(rounds, COUNTED_ROUNDS), isTimed);
      const { timings, latencies } = readOutput(await guest.play(contest, workload.data));
      const turnsOf = (lane: Lane) =>
        contest.turns.flatMap((turn, at) =>
          turn.lane === lane
            ? [{ ...timings[at]!, tally: tallyOf(contest.tape, turn.span, timings[at]!.elapsed) }]
            : [],
        );
      return { turns: lanes.map(turnsOf), latencies, checked: tallyOf(contest.tape, contest.checked, 0).bytes };
    }),
  );
  const measured = lanes.map((rig, index) => {
    const latencies = new Histogram();
    for (const nanoseconds of timed!.latencies[index]!) latencies.add(nanoseconds / 1e6);
    return { entry: { rig, workload }, rounds: timed!.turns[index]!.map(({ tally }) => tally), latencies };
  });
  return rowsOf(measured).map((row, index): BenchRow => {
    const [times, counts] = [timed!.turns[index]!, counted!.turns[index]!];
    const perCall = (turns: typeof times) => turns.map(({ busy, tally }) => busy / tally.calls);
    const moved = times.reduce((sum, { tally }) => sum + tally.bytes, 0);
    return {
      ...row,
      bytesChecked: timed!.checked + counted!.checked,
      instructionsPerCall: quantile(perCall(counts), 0.5),
      instructionRounds: perCall(counts),
      processorMicroseconds: quantile(perCall(times), 0.5) / 1000,
      directShare: times.reduce((sum, { directBytes }) => sum + directBytes, 0) / Math.max(1, moved),
    };
  });
}

async function plansFor(c: readonly string[], data: DataSet, type: string | undefined, field: Field, own: KernelField) {
  const copies = contendersOf(field, 'bdr', true).choices.length;
  const memory = capacityFor(data, copies) + (field.caches.length + 2) * data.peakBytes;
  checkMemory(
    2 * (memory + data.peakBytes + KERNEL_BYTES),
    'use less data (--size, --files, --limit) or fewer --modes',
  );
  const plans: GuestPlan[] = [];
  for (const clock of [own.guest.kvm ? 'kvm' : 'emulated', 'instructions'] satisfies Clock[]) {
    const target = { ...own.guest, c, kvm: clock === 'kvm', mkfs: type ?? 'none' };
    const tuning = tuningFor(clock, memory + KERNEL_BYTES, capacityFor(data, 1));
    const options = { cflags: own.cflags, moduleArgs: own.moduleArgs, tuning };
    plans.push(await planGuest(type === undefined ? { ...target, mountOptions: undefined } : target, options));
  }
  return plans;
}

function runOn(
  plans: readonly GuestPlan[],
  workloads: readonly Workload[],
  field: Field,
  kvm: boolean,
  leastCache: number,
) {
  const { data } = workloads[0]!;
  const { driver: driverPlan, fileSystems, machine } = plans[0]!;
  const [type] = fileSystems;
  return Teardown.around(async (teardown) => {
    const guests = plans.map((plan) => new BenchGuest(plan));
    for (const guest of guests) teardown.add(() => guest.stop());
    const inEach = <T>(work: (guest: BenchGuest) => Promise<T>) => together(guests.map(work));
    const driver = (await inEach((guest) => guest.start()))[0]!;
    const volatile = driver.limits.durable !== true;
    const someAligned = workloads.some(({ aligned }) => aligned);
    const contenders = contendersOf(field, driver.methods.includes('bdWrite') ? 'bdio' : 'bdr', someAligned);
    const bytes = Math.max(driver.limits.minCapacity!, capacityFor(data, contenders.choices.length));
    if (bytes > driver.mostBytes) {
      const room = `${driverPlan!.name} holds ${sizeText(driver.mostBytes)} in a guest`;
      throw new UsageError(`${room}, and this needs ${sizeText(bytes)}: use less data (--size, --files, --limit)`);
    }
    await inEach((guest) => guest.makeDevice(driver.device, bytes, type));
    const hasPeers = field.peers && volatile;
    const [noDax] = hasPeers ? await inEach((guest) => guest.makePeers(type, capacityFor(data, 1))) : [];
    const peers = Object.entries(hasPeers ? { ...(!noDax && { DAX: DAX_FOLDER }), tmpfs: TMPFS_FOLDER } : {});
    const lanes = [
      ...contenders.choices.map(({ mode, cache }, index) => ({
        contender: mode,
        peer: false,
        cache: cache?.label,
        cacheBytes: cache && Math.max(leastCache, cacheBytesOf(cache, data)),
        mode: mode === 'direct' ? 'buffered' : mode,
        root: type === undefined ? driver.device : `${MOUNT_POINT}/${index}`,
      })),
      ...peers.map(([contender, root]) => ({ contender, peer: true, mode: 'buffered', root })),
    ].map((lane, index) => ({ ...lane, cgroup: `${CGROUPS}/${index}` }) as Lane);
    await inEach((guest) => guest.limitCaches(lanes, data).then(() => guest.play(presetScript(data, lanes), data)));

    const label = `${type ?? 'the raw device'} ${type ? 'on' : 'of'} ${driverPlan!.name}`;
    const skipped = [...contenders.skipped, ...(noDax ? [{ contender: 'DAX', reason: noDax }] : [])];
    for (const workload of workloads) {
      const able = lanes.filter(({ contender }) => workload.aligned || contender !== 'direct');
      const rows = await measure(guests, workload, able, field.rounds);
      field.onComparison?.({
        ...comparisonOf(workload, { label, simulated: false, volatile }, rows, { ...contenders, skipped }),
        kernel: { release: machine.kernel.release, kvm },
      });
    }
    const raised = contenders.choices.flatMap(({ cache }) =>
      cache && cacheBytesOf(cache, data) < leastCache
        ? [
            `The cache of ${cache.label} is ${sizeText(leastCache)} for ${sizeText(data.bytes)} of data: Linux needs that much here.`,
          ]
        : [],
    );
    return [...raised, ...(volatile ? [] : [NOTES.mirror])];
  });
}

/** Starts again with larger caches if Linux cannot keep within them. What was measured by then stands. */
async function runWithRoom(plans: readonly GuestPlan[], workloads: readonly Workload[], field: Field, kvm: boolean) {
  const comparisons: BenchComparison[] = [];
  const onComparison = (comparison: BenchComparison) => {
    comparisons.push(comparison);
    field.onComparison?.(comparison);
  };
  for (let step = 0; ; step++) {
    try {
      const left = workloads.slice(comparisons.length);
      return { comparisons, notes: await runOn(plans, left, { ...field, onComparison }, kvm, SMALLEST_CACHES[step]!) };
    } catch (error) {
      if (!(error instanceof CacheTooSmall) || step === SMALLEST_CACHES.length - 1) throw error;
    }
  }
}

function named(error: unknown): never {
  if (error instanceof PortViolation) throw new WrongData(error.message);
  return refuseOnGuestTrouble(error);
}

export async function runInKernel(workloads: readonly Workload[], field: Field, own: KernelField): Promise<Findings> {
  const kvm = own.guest.kvm === true;
  const results = [];
  for (const c of own.drivers)
    for (const data of new Set(workloads.map((workload) => workload.data)))
      for (const type of data.level === 'block' ? [undefined] : own.fileSystems) {
        const plans = await plansFor(c, data, type, field, own);
        const sharing = workloads.filter((workload) => workload.data === data);
        results.push(await runWithRoom(plans, sharing, field, kvm).catch(named));
      }
  const notes = [...workloads, ...results].flatMap((each) => each.notes ?? []);
  return {
    comparisons: results.flatMap(({ comparisons }) => comparisons),
    notes: [...new Set(notes), NOTES.instructions, kvm ? NOTES.kvm : NOTES.emulated],
  };
}
