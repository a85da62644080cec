import { andThen, type MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError, TargetUnavailable } from '../../spec/ports/errors.js';
import type { HostAnswer, HostedCall } from '../../spec/ports/hosted.js';
import { ownNames } from '../targets/run-names.js';
import { EXHAUSTED, outOfRoom } from '../targets/resources.js';
import { AgentRun, type Pacing } from './agent-run.js';
import type { Agent } from './agent.js';
import { fileRequest, type Place } from './file-requests.js';
import { answerOf, namesIn, type Reply, type Request } from './wire.js';

let runs = 0;

export interface FilesOptions extends Pacing {
  readonly remount: string | undefined;
  /** What the names of the run's files start with. By default it is new, so nothing that an earlier run left can matter. */
  readonly prefix?: string | undefined;
}

/** The files of one run. */
export class AgentFiles extends AgentRun {
  /** In the top folder. */
  private readonly paths = new Set<string>();
  private readonly prefix: string;
  private makesFolders = false;
  private readonly place: Place;

  constructor(agent: Agent, folder: string, { remount, prefix = `${++runs}-`, ...pacing }: FilesOptions) {
    super(agent, pacing);
    const pathOf = (name: string) => {
      this.paths.add(`${folder}/${prefix}${name.split('/', 1)[0]}`);
      return `${folder}/${prefix}${name}`;
    };
    this.prefix = prefix;
    this.place = { folder, remount, pathOf };
  }

  syncFolder(): MaybePromise<void> {
    return andThen(this.performCall({ op: 'syncFolder' }), ({ error }) => {
      if (error !== undefined) throw new ErrnoError(error);
    });
  }

  unmount(): MaybePromise<void> {
    return this.end();
  }

  protected requestFor(call: HostedCall): Request {
    this.makesFolders ||= call.op === 'mkdir';
    return fileRequest(call, this.place);
  }

  protected resultOf(call: HostedCall, reply: Reply): HostAnswer {
    const answer = call.op === 'readdir' ? this.listingOf(call.folder, reply) : answerOf(reply);
    const { error, value } = answer;
    if (error !== undefined && EXHAUSTED.includes(error)) throw outOfRoom(`${error} in ${call.op}`);
    if (call.op === 'remount' && value > 0)
      throw new TargetUnavailable(`the command of --remount failed with status ${value >> 8 || value}`);
    return answer;
  }

  protected closing(): Request[] {
    const op = this.makesFolders ? 'removeTree' : 'unlink';
    return [{ op: 'closeAll' }, ...[...this.paths].map((path): Request => ({ op, texts: [path] }))];
  }

  private listingOf(folder: string, reply: Reply): HostAnswer {
    const names = namesIn(reply);
    return { ...answerOf({ ...reply, data: undefined }), names: folder === '.' ? ownNames(names, this.prefix) : names };
  }
}
