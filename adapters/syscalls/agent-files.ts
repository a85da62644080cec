import { andThen, type MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError, TargetUnavailable } from '../../spec/ports/errors.js';
import type { UserBuffers } from '../../spec/ports/files.js';
import type { CallHost, CallTimes, HostedCall } from '../../spec/ports/hosted.js';
import { EXHAUSTED, outOfRoom } from '../targets/resources.js';
import type { Agent, Pending } from './agent.js';
import { fileRequest, type Place } from './file-requests.js';
import { errnoName, type Reply, type Request } from './wire.js';

let runs = 0;

/** Puts what the agent read where the verifier expects it, with any change past the count. */
function fill(memory: UserBuffers, { data, changedAt }: Reply): void {
  for (const piece of data) memory.copyToUser(piece, 0, piece.length);
  let offset = changedAt;
  for (const segment of changedAt < 0 ? [] : memory.segments) {
    if (offset >= 0 && offset < segment.length) segment[offset] = 0;
    offset -= segment.length;
  }
}

function resultOf(call: HostedCall, reply: Reply, memory: UserBuffers | undefined): unknown {
  const code = errnoName(reply);
  if (code !== undefined) throw EXHAUSTED.includes(code) ? outOfRoom(`${code} in ${call.op}`) : new ErrnoError(code);
  if (call.op === 'remount' && reply.result !== 0)
    throw new TargetUnavailable(`the command of --remount failed with status ${reply.result >> 8 || reply.result}`);
  if (memory !== undefined) fill(memory, reply);
  return call.op === 'fstat' ? { size: reply.result } : reply.result;
}

/** The files of one run, behind real system calls. The whole program is sent at once, and its calls then get their answers. */
export class AgentFiles implements CallHost {
  private readonly prefix: string;
  private readonly paths = new Set<string>();
  private readonly place: Place;
  private readonly announced = new Map<HostedCall, Pending>();
  private cleanUp: Pending | undefined;

  /** The run's names are new, so nothing that an earlier run left can matter. */
  constructor(
    private readonly agent: Agent,
    folder: string,
    remount: string | undefined,
  ) {
    this.prefix = `${folder}/${++runs}-`;
    const pathOf = (name: string) => {
      this.paths.add(this.prefix + name);
      return this.prefix + name;
    };
    this.place = { folder, remount, pathOf };
  }

  expectCalls(calls: readonly HostedCall[]): void {
    const requests = calls.map((call) => {
      const request = fileRequest(call, this.place);
      return call.client === undefined ? request : { ...request, client: call.client };
    });
    const pending = this.agent.send([...requests, ...this.removals()]);
    calls.forEach((call, index) => this.announced.set(call, pending[index]!));
    this.cleanUp = pending.at(-1);
  }

  performCall(call: HostedCall, memory: UserBuffers | undefined): unknown {
    const pending = this.announced.get(call) ?? this.agent.send([fileRequest(call, this.place)])[0]!;
    return andThen(pending.get(), (reply) => resultOf(call, reply, memory));
  }

  async timesOf(calls: readonly HostedCall[]): Promise<CallTimes[]> {
    const times = [];
    for (const call of calls) times.push(await this.announced.get(call)!.get());
    return times;
  }

  unmount(): MaybePromise<void> {
    return andThen((this.cleanUp ?? this.agent.send(this.removals()).at(-1)!).get(), () => {});
  }

  private removals(): Request[] {
    return [{ op: 'closeAll' }, ...[...this.paths].map((path): Request => ({ op: 'unlink', texts: [path] }))];
  }
}
