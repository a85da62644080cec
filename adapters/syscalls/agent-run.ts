import { andThen, type MaybePromise } from '../../spec/ports/common.js';
import { extend } from '../../spec/ports/extend.js';
import type { UserBuffers } from '../../spec/ports/files.js';
import type { CallHost, CallTimes, HostedCall } from '../../spec/ports/hosted.js';
import type { Agent, Pending } from './agent.js';
import type { Reply, Request } from './wire.js';

export interface Pacing {
  /** Each call is sent when its turn comes, since the power may fail between two. */
  readonly isStepwise?: boolean;
  /** Requests to make before the first call. */
  readonly beforeAll?: (calls: readonly HostedCall[]) => Request[];
  /** Requests to make before the nth call, on its thread. */
  readonly beforeEach?: (index: number) => Request[];
}

/** Puts what the agent read where the verifier expects it, with any change past the count. */
export function fill(memory: UserBuffers, { data, changedAt }: Reply): void {
  for (const piece of data) memory.copyToUser(piece, 0, piece.length);
  let offset = changedAt;
  for (const segment of changedAt < 0 ? [] : memory.segments) {
    if (offset >= 0 && offset < segment.length) segment[offset] = 0;
    offset -= segment.length;
  }
}

/** One run behind real system calls. The whole program is sent at once, and its calls then get their answers. */
export abstract class AgentRun implements CallHost {
  private readonly sent = new Map<HostedCall, Pending>();
  private prelude: { request: Request; pending: Pending }[] = [];
  private cleanUp: Pending | undefined;

  constructor(
    private readonly agent: Agent,
    private readonly pacing: Pacing,
  ) {}

  protected abstract requestFor(call: HostedCall): Request;
  protected abstract resultOf(call: HostedCall, reply: Reply, memory: UserBuffers | undefined): unknown;
  /** What undoes the run. Asked after `requestFor` of each call. */
  protected abstract closing(): Request[];
  /** Told how each request of `beforeAll` went, before the first result. */
  protected checkPrelude?(request: Request, reply: Reply): void;

  expectSteps(calls: readonly HostedCall[]): void {
    const { isStepwise = false, beforeAll } = this.pacing;
    this.send(isStepwise ? [] : calls, beforeAll?.(calls) ?? [], !isStepwise);
  }

  performCall(call: HostedCall, memory: UserBuffers | undefined): unknown {
    if (!this.sent.has(call)) this.send([call]);
    return andThen(this.sent.get(call)!.get(), (reply) => {
      for (const { request, pending } of this.prelude.splice(0)) this.checkPrelude?.(request, pending.get() as Reply);
      return this.resultOf(call, reply, memory);
    });
  }

  async timesOf(calls: readonly HostedCall[]): Promise<CallTimes[]> {
    this.send(calls.filter((call) => !this.sent.has(call)));
    const times = [];
    for (const call of calls) times.push(await this.sent.get(call)!.get());
    return times;
  }

  protected end(): MaybePromise<void> {
    return andThen((this.cleanUp ?? this.agent.send(this.closing()).at(-1)!).get(), () => {});
  }

  private send(calls: readonly HostedCall[], prelude: readonly Request[] = [], isWhole = false): void {
    const requests = [...prelude];
    const places = calls.map((call, index) => {
      const own = [...(this.pacing.beforeEach?.(this.sent.size + index) ?? []), this.requestFor(call)];
      const { client } = call;
      return requests.push(...(client === undefined ? own : own.map((request) => extend(request, { client })))) - 1;
    });
    if (isWhole) requests.push(...this.closing());
    if (requests.length === 0) return;
    const pending = this.agent.send(requests);
    this.prelude.push(...prelude.map((request, index) => ({ request, pending: pending[index]! })));
    calls.forEach((call, index) => this.sent.set(call, pending[places[index]!]!));
    if (isWhole) this.cleanUp = pending.at(-1);
  }
}
