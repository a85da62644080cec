// The commands that player.c follows, and what it prints.
import { LAYER_PARAMETERS } from '../../adapters/vm/layer.js';
import type { LayerMode } from '../../spec/ports/hosted.js';
import type { Rig } from '../rigs/rig.js';
import type { DataSet, Workload } from '../workload.js';
import { addTurns, type Span, Tape, wholeData } from './tape.js';

export const CGROUPS = '/sys/fs/cgroup';

/** One contender in a guest. */
export interface Lane extends Pick<Rig, 'contender' | 'peer' | 'cache' | 'cacheBytes'> {
  /** Its own folder, or the device that all share. */
  readonly root: string;
  readonly mode: Exclude<LayerMode, 'switching'>;
  /** Its page cache is charged to this cgroup, which has the limit. */
  readonly cgroup: string;
}

export interface Script {
  readonly tape: Tape;
  readonly lines: readonly string[];
}

export interface Contest extends Script {
  readonly checked: Span;
  /** In the order in which they are timed. */
  readonly turns: readonly { readonly lane: Lane; readonly span: Span }[];
}

export interface Timing {
  readonly elapsed: number;
  readonly busy: number;
  /** The bytes that the layer passed straight to the driver. */
  readonly directBytes: number;
}

const setMode = (mode: Lane['mode']) => `put ${LAYER_PARAMETERS}/mode ${mode}`;
const joinGroup = (cgroup: string) => `put ${cgroup}/cgroup.procs 0`;
const play = (how: 'play' | 'check' | 'time' | 'each', [from, to]: Span) => `${how} ${from} ${to}`;
const EMPTY_THE_CACHES = [joinGroup(CGROUPS), 'sync', 'put /proc/sys/vm/drop_caches 1'];
const isDevice = ({ root }: Lane) => root.startsWith('/dev/');

const use = ({ root }: Lane, data: DataSet, isDirect = false) =>
  `use ${root} ${Number(isDirect)} ${data.level === 'files' ? 0 : data.fileSizes.length}`;

export function presetScript(data: DataSet, lanes: readonly Lane[]): Script {
  const tape = new Tape();
  const whole = tape.add(wholeData(data, 'preset'));
  const owners = lanes.filter((lane) => lanes.find(({ root }) => root === lane.root) === lane);
  const lines = owners.flatMap((lane) => [
    ...(isDevice(lane) ? [] : [`folders ${lane.root} ${data.fileSizes.length}`]),
    use(lane, data),
    play('play', whole),
    ...EMPTY_THE_CACHES,
  ]);
  return { tape, lines: [setMode('bdio'), ...lines] };
}

/** A turn in which all data is checked, then rounds in a rotating order, and at last one in which each call is timed. */
export async function contestOf(
  workload: Workload,
  lanes: readonly Lane[],
  rounds: number,
  timesEach: boolean,
): Promise<Contest> {
  const { data } = workload;
  const tape = new Tape();
  const [checked, ...spans] = (await addTurns(tape, workload, rounds + 2)) as [Span, ...Span[]];
  // Each cache starts where a long run would bring it. BDR's reads add nothing to it.
  const fills = new Map(
    lanes
      .filter(({ mode, cache }) => cache !== undefined && (mode === 'buffered' || workload.writesEverywhere))
      .map((lane) => [lane, tape.add(wholeData(data, 'read', lane.cacheBytes))]),
  );
  const enter = (lane: Lane, isCold: boolean) => [
    ...(isCold && isDevice(lane) ? EMPTY_THE_CACHES : []),
    use(lane, data, lane.contender === 'direct'),
    joinGroup(lane.cgroup),
    ...(isCold && fills.has(lane) ? [setMode('buffered'), play('play', fills.get(lane)!)] : []),
    setMode(lane.mode),
  ];
  // A device has one page cache, so each turn on it must bring its own back.
  const resume = (lane: Lane) =>
    isDevice(lane) ? [...enter(lane, true), play('play', tape.tailOf(checked))] : enter(lane, false);
  const turns = spans
    .slice(0, rounds)
    .flatMap((span, round) => lanes.map((_, index) => ({ lane: lanes[(index + round) % lanes.length]!, span })));
  const counters = `${LAYER_PARAMETERS}/counters`;
  const lines = [
    ...EMPTY_THE_CACHES,
    ...lanes.flatMap((lane) => [...enter(lane, true), play('check', checked)]),
    ...turns.flatMap(({ lane, span }) => [
      ...resume(lane),
      `put ${counters} 0`,
      play('time', span),
      `show ${counters}`,
    ]),
    ...(timesEach ? lanes.flatMap((lane) => [...resume(lane), play('each', spans.at(-1)!)]) : []),
    joinGroup(CGROUPS),
  ];
  return { tape, lines, checked, turns };
}

/** All times are the guest's nanoseconds. */
export function readOutput(text: string): { timings: Timing[]; latencies: number[][] } {
  const timings: Timing[] = [];
  const latencies: number[][] = [];
  for (const [word, ...rest] of text.split('\n').map((line) => line.split(' '))) {
    const numbers = rest.map(Number);
    if (word === 'each') latencies.push(numbers);
    if (word === 'time') timings.push({ elapsed: numbers[0]!, busy: numbers[1]!, directBytes: 0 });
    if (word === 'direct_read_bytes' || word === 'direct_write_bytes') {
      const last = timings.pop()!;
      timings.push({ ...last, directBytes: last.directBytes + numbers[0]! });
    }
  }
  return { timings, latencies };
}
