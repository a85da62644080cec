import { faultErrors } from '../../spec/consistency/full-device.js';
import { excuseTrimmed, type Trim } from '../../spec/consistency/trims.js';
import { SYNCS } from '../../spec/ops/operation.js';
import { OPERATIONS } from '../../spec/ops/table.js';
import { EMPTY_FILE } from '../../spec/sequential/file.js';
import type { VfsRules } from '../../spec/sequential/vfs/state.js';
import { stepTransfer } from '../../spec/sequential/vfs/transfer.js';
import { Broken } from '../broken.js';
import { payload } from '../bytes.js';
import { checkHistory } from '../history/check.js';
import type { History, HistoryCall, HistoryOp } from '../../spec/consistency/history.js';
import { operationOf, type Program, startingData, type StartingDescriptor, type Step } from '../program.js';
import type { Call } from '../run/call.js';
import type { Observation } from '../run/observation.js';
import type { Traits } from '../subject.js';
import type { Judge, Standard } from './judge.js';
import { WritebackErrors } from './writeback-errors.js';

interface Entry {
  readonly call: Call;
  readonly start: number;
  end?: number;
  observation?: Observation;
}

/** Judges each call's count and error as it ends, and the bytes of them all when the run does. */
export class HistoryJudge implements Judge {
  private readonly entries = new Map<Call, Entry>();
  private readonly errors: WritebackErrors;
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
    this.isDevice = program.kind === 'device';
    this.modes = [program.setup.mode, ...program.steps.map((step) => (step.op === 'setMode' ? step.mode : undefined))];
  }

  begin(call: Call): void {
    this.entries.set(call, { call, start: this.clock++ });
    this.errors.begin(call);
  }

  end(call: Call, observation: Observation): void {
    const { step } = call;
    if (this.isExcusedRefusal(step, observation.error)) return void this.entries.delete(call);
    Object.assign(this.entries.get(call)!, { end: this.clock++, observation });
    const fd = 'fd' in step ? step.fd : -1;
    const isSync = operationOf(step)?.history === SYNCS;
    const mayReport = (isSync || this.descriptorOf(step)?.sync === true) && this.errors.mayReport(fd);
    if (call.hit) this.faults++;
    this.checkResult(call, observation, call.faulted || mayReport);
    this.errors.end(call, fd, isSync, observation.error !== undefined);
  }

  losePower(call: Call): void {
    const time = this.clock++;
    this.entries.set(call, { call, start: time, end: time });
    this.errors.losePower();
  }

  history(): History {
    const { setup } = this.program;
    const entries = [...this.entries.values()];
    const files = (setup.files ?? []).map(({ name, length, size = length }, index) => {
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
    const result = checkHistory(this.history(), { level: this.standard.level });
    if (result.verdict === 'fail') throw Broken.of(result.violation);
    return result.verdict === 'inconclusive' ? result.reason : undefined;
  }

  private descriptorOf(step: Step): StartingDescriptor | undefined {
    return 'fd' in step ? this.program.setup.descriptors?.find(({ fd }) => fd === step.fd) : undefined;
  }

  /** A refusal that needs no fault, and has no effect. */
  private isExcusedRefusal(step: Step, error: string | undefined): boolean {
    if (step.op === 'bdWrite')
      return error === 'ENOSPC' && step.length > 0 && step.position >= this.program.setup.capacity;
    if (error === undefined || (step.op !== 'read' && step.op !== 'write')) return false;
    const flags = this.descriptorOf(step)!;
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
      ? Math.max(0, Math.min(step.length, this.program.setup.capacity - step.position!))
      : step.length;
    if (value === most || (value < most && (faulted || step.op === 'read'))) return;
    const rule = this.isDevice ? 'DEV-COUNT' : step.op === 'read' ? 'FILE-READ-COUNT' : 'FILE-WRITE-COUNT';
    throw new Broken(value < most ? (afterFault ?? rule) : rule, `it returned ${value}; the right answer is ${most}`);
  }

  private toHistory({ call, start, end, observation }: Entry): HistoryCall[] {
    const op = this.toOp(call.step, observation);
    if (op === undefined) return [];
    const file = this.descriptorOf(call.step)?.file ?? 'device';
    const error = observation?.error;
    const times = { start, ...(end !== undefined && { end }), ...(error !== undefined && { error }) };
    return [
      { ...op, ...times, id: call.number, client: call.step.client ?? 0, file, ...(call.faulted && { faulted: true }) },
    ];
  }

  private trimsOf({ call: { step }, start, end }: Entry): Trim[] {
    if (step.op === 'powerLoss') return [];
    const ranges = OPERATIONS[step.op].trims?.(step, this.traits.discardGranularity) ?? [];
    return ranges.map((range) => ({ ...range, start, end }));
  }

  private toOp(step: Step, answer: Observation | undefined): HistoryOp | undefined {
    if (step.op === 'powerLoss') return { op: 'powerLoss' };
    const { history } = OPERATIONS[step.op];
    const flags = this.descriptorOf(step);
    const durableOnReturn = this.isDevice ? !this.traits.methods.includes('flush') : flags?.sync === true;
    const { discardGranularity } = this.traits;
    return history === 'alone'
      ? undefined
      : history.effect(step, { answer, flags, durableOnReturn, discardGranularity, payload });
  }
}
