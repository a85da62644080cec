import { faultErrors } from '../../spec/consistency/full-device.js';
import { excuseTrimmed, type Trim } from '../../spec/consistency/trims.js';
import { claimedHole, dataInHole } from '../../spec/consistency/holes.js';
import { SYNCS } from '../../spec/ops/operation.js';
import { OPERATIONS } from '../../spec/ops/table.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import { EMPTY_FILE } from '../../spec/sequential/file.js';
import type { VfsRules } from '../../spec/sequential/vfs/state.js';
import { stepTransfer } from '../../spec/sequential/vfs/transfer.js';
import { Broken } from '../broken.js';
import { payload } from '../bytes.js';
import { checkHistory } from '../history/check.js';
import type { History, HistoryCall, HistoryOp } from '../../spec/consistency/history.js';
import {
  newFilesOf,
  operationOf,
  type Program,
  rangeOf,
  startingData,
  type StartingFile,
  type Step,
} from '../program.js';
import type { Violation } from '../results.js';
import type { Call } from '../run/call.js';
import type { Observation } from '../run/observation.js';
import type { Traits } from '../subject.js';
import type { Judge, Standard } from './judge.js';
import { bindingsOf, OpenFiles, type Opening } from './open-files.js';
import { WritebackErrors } from './writeback-errors.js';

interface Entry {
  readonly call: Call;
  /** Of its descriptor. */
  readonly opening: Opening | undefined;
  readonly start: number;
  end?: number;
  observation?: Observation;
}

type Binding = ReadonlyMap<Opening, string>;

const MAX_BINDINGS = 256;

/** Judges each call's count and error as it ends, and the bytes of them all when the run does. */
export class HistoryJudge implements Judge {
  private readonly entries = new Map<Call, Entry>();
  private readonly errors: WritebackErrors;
  private readonly files: OpenFiles;
  /** The files that the openings are taken to have reached: those that explain the most. */
  private binding: Binding = new Map();
  private readonly isDevice: boolean;
  private readonly modes: readonly (string | undefined)[];
  private clock = 0;
  private faults = 0;

  constructor(
    private readonly program: Program,
    private readonly traits: Traits,
    private readonly standard: Standard,
    private readonly rules: VfsRules,
  ) {
    this.errors = new WritebackErrors(program.setup.descriptors ?? []);
    this.files = new OpenFiles(program);
    this.isDevice = program.kind === 'device';
    this.modes = [program.setup.mode, ...program.steps.map((step) => (step.op === 'setMode' ? step.mode : undefined))];
  }

  begin(call: Call): void {
    const { step } = call;
    // No name changes beside an open that empties its file.
    const emptied = step.op === 'open' && step.truncate ? { flags: step, files: [step.file] } : undefined;
    const opening = emptied ?? ('fd' in step ? this.files.of(step.fd) : undefined);
    this.entries.set(call, { call, opening, start: this.clock++ });
    if (operationOf(step)!.history === 'names') this.files.begin(call);
    this.errors.begin(call);
  }

  end(call: Call, observation: Observation): void {
    const { step } = call;
    const { history } = operationOf(step)!;
    const entry = this.entries.get(call)!;
    const flags = entry.opening?.flags;
    const refused =
      history === 'names'
        ? this.files.end(call, observation.error)
        : this.isExcusedRefusal(step, flags, observation.error);
    if (refused) return void this.entries.delete(call);
    Object.assign(entry, { end: this.clock++, observation });
    if (history === 'holes' && observation.error === 'ENXIO') return;
    const fd = 'fd' in step ? step.fd : -1;
    const isSync = history === SYNCS;
    const mayReport = (isSync || step.op === 'syncFolder' || flags?.sync === true) && this.errors.mayReport(fd);
    if (call.hit) this.faults++;
    this.checkResult(call, observation, call.faulted || mayReport);
    this.errors.end(call, fd, isSync, observation.error !== undefined);
  }

  losePower(call: Call): void {
    const time = this.clock++;
    this.entries.set(call, { call, opening: undefined, start: time, end: time });
    this.files.losePower();
    this.errors.losePower();
  }

  history(): History {
    const { setup } = this.program;
    const entries = [...this.entries.values()];
    const made = newFilesOf(this.program).map((name): StartingFile => ({ name, length: 0 }));
    const files = [...(setup.files ?? []), ...made].map(({ name, length, size = length }, index) => {
      return [
        name,
        { size, chunks: length > 0 ? [{ position: 0, data: payload(startingData(index), length) }] : [] },
      ] as const;
    });
    return {
      subject: this.isDevice ? 'device' : 'file',
      initial: this.isDevice ? { device: { size: setup.capacity, chunks: [] } } : Object.fromEntries(files),
      direct: this.traits.concurrency === 'real' && setup.descriptors?.some(({ direct }) => direct) === true,
      calls: excuseTrimmed(
        entries.flatMap((entry) => this.toHistory(entry)),
        entries.flatMap((entry) => this.trimsOf(entry)),
      ),
    };
  }

  finish(): string | undefined {
    const openings = [...this.entries.values()].flatMap(({ opening, call }) =>
      // An open or a close fits any of its files.
      opening?.files.length === 1 || operationOf(call.step)?.history === 'names' ? [] : (opening ?? []),
    );
    const doubtful = [...new Set(openings)];
    if (doubtful.reduce((ways, { files }) => ways * files.length, 1) > MAX_BINDINGS)
      return `its names may stand for their files in more than ${MAX_BINDINGS} ways`;
    let furthest: { violation: Violation; binding: Binding } | undefined;
    for (const binding of bindingsOf(doubtful)) {
      this.binding = binding;
      const violation = this.check(this.history());
      if (typeof violation !== 'object') return violation;
      if (furthest === undefined || violation.step! > furthest.violation.step!) furthest = { violation, binding };
    }
    this.binding = furthest!.binding;
    throw Broken.of(furthest!.violation);
  }

  /** A violation, or why there is no verdict, or nothing. */
  private check(history: History): Violation | string | undefined {
    // Loads and stores take no lock, so nothing makes them keep an order.
    const isMapped = this.program.steps.some((step) => operationOf(step)?.isMapped);
    const result = checkHistory(history, { level: isMapped ? 'regular' : this.standard.level });
    if (result.verdict !== 'pass') return result.verdict === 'fail' ? result.violation : result.reason;
    for (const entry of this.entries.values()) {
      const { call, start, end, observation } = entry;
      const { step } = call;
      if ((step.op !== 'seekData' && step.op !== 'seekHole') || end === undefined) continue;
      if ((observation!.error ?? 'ENXIO') !== 'ENXIO') continue;
      const blame = (message: string) => ({ rule: 'FILE-SEEK-HOLES', step: call.number, message }) as const;
      if (observation!.value! < step.position)
        return blame(`it returned ${observation!.value}, which is before its start`);
      const claim = {
        file: this.fileOf(entry),
        start,
        end,
        ...claimedHole(step.op, step.position, observation!.value),
      };
      const data = dataInHole(history, claim);
      if (data === undefined) continue;
      const origin = data.id === undefined ? 'the starting contents' : `step ${data.id}`;
      return blame(`it called offset ${data.offset} a hole, which holds data from ${origin}`);
    }
    return undefined;
  }

  private fileOf({ opening }: Entry): string {
    return opening === undefined ? 'device' : (this.binding.get(opening) ?? opening.files[0]!);
  }

  /** A refusal that needs no fault, and has no effect. */
  private isExcusedRefusal(step: Step, flags: OpenFlags | undefined, error: string | undefined): boolean {
    if (step.op === 'bdWrite')
      return error === 'ENOSPC' && step.length > 0 && step.position >= this.program.setup.capacity;
    if (error === undefined || flags === undefined || (step.op !== 'read' && step.op !== 'write')) return false;
    // Most refusals do not depend on what the file holds, so the spec can be asked about an empty one.
    const state = {
      names: new Map(),
      files: [EMPTY_FILE],
      descriptors: [{ inode: 0, flags, position: 0 }],
      mode: 'bdio',
    } as const;
    if (stepTransfer(this.rules, state, { ...step, fd: 0 }).some(({ result }) => result.error === error)) return true;
    if (error !== 'EINVAL') return false;
    const { direct, append } = flags;
    const parts = [append && step.op === 'write' ? 1 : (step.position ?? 1), step.length, ...(step.segments ?? [])];
    return (
      (direct === true || this.modes.includes('direct')) &&
      parts.some((part) => part % this.rules.directAlignment !== 0)
    );
  }

  private checkResult({ step, faulted }: Call, { error, value }: Observation, mayFail: boolean): void {
    const afterFault = this.faults > 0 ? 'FAULT-CONTAINED' : undefined;
    if (error !== undefined) {
      if (
        mayFail &&
        faultErrors(this.program.steps.some((other) => other.failAllocation !== undefined)).includes(error)
      )
        return;
      const why = mayFail ? ', which no injected fault explains' : afterFault ? ', though no fault overlapped it' : '';
      throw new Broken(
        afterFault ?? (this.isDevice ? 'DEV-VALID-SUCCEEDS' : 'FILE-VALID-SUCCEEDS'),
        `it failed with ${error}${why}`,
      );
    }
    if (value === undefined || !('length' in step)) return;
    const most = this.isDevice
      ? Math.max(0, Math.min(step.length, this.program.setup.capacity - rangeOf(step)!.position))
      : step.length;
    if (value === most || (value < most && (faulted || step.op === 'read'))) return;
    const rule = this.isDevice
      ? 'DEV-COUNT'
      : operationOf(step)!.transfers === 'read'
        ? 'FILE-READ-COUNT'
        : 'FILE-WRITE-COUNT';
    throw new Broken(value < most ? (afterFault ?? rule) : rule, `it returned ${value}; the right answer is ${most}`);
  }

  private toHistory(entry: Entry): HistoryCall[] {
    const { call, start, end, observation } = entry;
    const error = observation?.error;
    const times = { start, ...(end !== undefined && { end }), ...(error !== undefined && { error }) };
    const about = {
      id: call.number,
      client: call.step.client ?? 0,
      file: this.fileOf(entry),
      ...(call.faulted && { faulted: true }),
    };
    return this.effectsOf(entry).map((op) => Object.assign({}, op, times, about));
  }

  private trimsOf({ call: { step }, start, end }: Entry): Trim[] {
    if (step.op === 'powerLoss') return [];
    const ranges = OPERATIONS[step.op].trims?.(step, this.traits.discardGranularity) ?? [];
    return ranges.map((range) => ({ ...range, start, end }));
  }

  private effectsOf({ call: { step }, opening, observation: answer }: Entry): readonly HistoryOp[] {
    if (step.op === 'powerLoss') return [{ op: 'powerLoss' }];
    if (step.op === 'open' && step.truncate) return [{ op: 'truncate', size: 0 }];
    const { history } = OPERATIONS[step.op];
    const flags = opening?.flags;
    const durableOnReturn = this.isDevice ? !this.traits.methods.includes('flush') : flags?.sync === true;
    const { discardGranularity } = this.traits;
    return typeof history === 'string'
      ? []
      : history.effect(step, { answer, flags, durableOnReturn, discardGranularity, payload });
  }
}
