import { posix } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { TargetUnavailable, UsageError } from '../../spec/ports/errors.js';
import { extend } from '../../spec/ports/extend.js';
import { type Files, type FilesPort, isHidden } from '../../spec/ports/files.js';
import type { HostedCall, HostedEnv, SendAhead } from '../../spec/ports/hosted.js';
import { FAR_SIZES, fileSizeFor, isHole } from '../targets/holes.js';
import type { Announce } from '../targets/fs-calls.js';
import { AgentFiles } from './agent-files.js';
import type { Agent } from './agent.js';
import { fileRequest } from './file-requests.js';
import { errnoName, namesIn, type Request } from './wire.js';

export interface AgentFolder {
  readonly name: string;
  /** As the agent sees it. It is made, with its parent. */
  readonly path: string;
  readonly maxFileSize?: number | undefined;
  readonly remount?: string | undefined;
  /** The user's time limit for one call. */
  readonly timeout: number;
}

/** How a file system says that it lacks a call. Any other error shows that it has the call, and is left for the properties. */
const ABSENT = ['ENOSYS', 'EOPNOTSUPP', 'ENOTTY', 'ENODEV', 'EXDEV', 'EINVAL', 'EPERM'];
const LARGE_BLOCK = 2 ** 16;
const [fd, toFd] = [0, 1];
const CREATE = { access: 'read-write', create: true, truncate: true } as const;

/** Calls on whole blocks, on a file of three. */
const blockCalls = (length: number): HostedCall[] => [
  { op: 'cloneRange', fromFd: fd, fromPosition: 0, toFd, toPosition: 0, length },
  { op: 'insertRange', fd, position: 0, length },
  { op: 'collapseRange', fd, position: 0, length },
];

/** The simplest use of each optional call, on files `a` and `b`. */
const SIMPLEST: readonly HostedCall[] = [
  { op: 'lseek', fd, offset: 0, whence: 'set' },
  { op: 'seekData', fd, position: 0 },
  { op: 'seekHole', fd, position: 0 },
  { op: 'mapRead', fd, position: 0, length: 1 },
  { op: 'mapWrite', fd, position: 0, length: 1, data: 1 },
  { op: 'copyFileRange', fromFd: fd, fromPosition: 0, toFd, toPosition: 0, length: 1 },
  ...blockCalls(LARGE_BLOCK),
  { op: 'fallocate', fd, position: 0, length: 4 * LARGE_BLOCK },
  { op: 'punchHole', fd, position: 0, length: LARGE_BLOCK },
  { op: 'zeroRange', fd, position: 0, length: LARGE_BLOCK },
  { op: 'fsync', fd },
  { op: 'fdatasync', fd },
  { op: 'dropCache', fd },
  { op: 'ftruncate', fd, size: 3 * LARGE_BLOCK },
  { op: 'truncate', file: 'a', size: 3 * LARGE_BLOCK },
  { op: 'link', from: 'a', to: 'c' },
  { op: 'syncFolder' },
  { op: 'readdir', folder: '.' },
  { op: 'mkdir', folder: 'g' },
  { op: 'rmdir', folder: 'g' },
];

class Prober {
  constructor(
    private readonly agent: Agent,
    private readonly folder: AgentFolder,
    private readonly announce: Announce,
  ) {}

  async ask(request: Request, what: string) {
    this.announce(what);
    return this.agent.ask(request);
  }

  /** Returns the errno name, if the call failed. */
  async errorOf(call: HostedCall): Promise<string | undefined> {
    const { path } = this.folder;
    const place = { folder: path, pathOf: (name: string) => `${path}/probe-${name}`, remount: undefined };
    return errnoName(await this.ask(fileRequest(call, place), `${call.op} of ${place.pathOf('a')}`));
  }

  async makeFiles(): Promise<void> {
    const { name, path } = this.folder;
    for (const made of [posix.dirname(path), path]) await this.ask({ op: 'mkdir', texts: [made] }, `mkdir of ${made}`);
    const error =
      (await this.errorOf({ op: 'open', fd, file: 'a', ...CREATE })) ??
      (await this.errorOf({ op: 'open', fd: toFd, file: 'b', ...CREATE })) ??
      (await this.errorOf({ op: 'write', fd, position: 0, length: 3 * LARGE_BLOCK, data: 1 }));
    if (error !== undefined) throw new UsageError(`${name} cannot make a file in ${path}: ${error}`);
  }

  async offered(calls: readonly HostedCall[]): Promise<string[]> {
    const found = [];
    for (const call of calls) if (!ABSENT.includes((await this.errorOf(call)) ?? '')) found.push(call.op);
    return found;
  }

  /** The smallest block on which every call that needs whole blocks works. */
  async rangeAlignment(methods: readonly string[]): Promise<number> {
    for (let size = 4096; size < LARGE_BLOCK; size *= 2) {
      const calls = blockCalls(size).filter(({ op }) => methods.includes(op));
      if ((await this.offered(calls)).length === calls.length) return size;
    }
    return LARGE_BLOCK;
  }

  /** The least size of request that O_DIRECT takes here, if it is supported. */
  async directAlignment(): Promise<number | undefined> {
    if (await this.errorOf({ op: 'open', fd: 2, file: 'd', ...CREATE, direct: true })) return undefined;
    for (const size of [512, 1024, 2048, 4096]) {
      if (!(await this.errorOf({ op: 'write', fd: 2, position: size, length: size, data: 1 }))) return size;
    }
    return undefined;
  }

  async hasVastHoles(): Promise<boolean> {
    const field = async (op: 'size' | 'bytesUsed') =>
      (await this.ask({ op, slot: 3 }, 'fstat of a sparse file')).result;
    await this.errorOf({ op: 'open', fd: 3, file: 'e', ...CREATE });
    for (const size of FAR_SIZES) {
      await this.errorOf({ op: 'write', fd: 3, position: size - 1, length: 1, data: 1 });
      if ((await field('size')) !== size || !isHole(await field('bytesUsed'))) return false;
    }
    return true;
  }

  async hidesOpenFiles(): Promise<boolean> {
    const { path } = this.folder;
    await this.errorOf({ op: 'open', fd: 4, file: 'h', ...CREATE });
    await this.errorOf({ op: 'unlink', file: 'h' });
    return namesIn(await this.ask({ op: 'list', texts: [path] }, `readdir of ${path}`)).some(isHidden);
  }

  /** Returns those of `rename` and `unlink` that work. */
  async removeFiles(): Promise<string[]> {
    await this.ask({ op: 'closeAll' }, 'close of the probed files');
    const offered = await this.offered([
      { op: 'rename', from: 'b', to: 'f' },
      { op: 'unlink', file: 'a' },
    ]);
    for (const file of ['b', 'c', 'd', 'e', 'f']) await this.errorOf({ op: 'unlink', file });
    return offered;
  }
}

const BEAT_MS = 50;

/** After a hang, tells one stuck call from a mount on which every program would seem to hang. */
async function makeFolderInTime(agent: Agent, path: string, timeout: number, env: Partial<HostedEnv>): Promise<void> {
  const beats = setInterval(() => env.progressed?.(), BEAT_MS);
  const late = setTimeout(timeout, undefined, { ref: false });
  const reply = await Promise.race([agent.ask({ op: 'mkdir', texts: [path] }), late]).finally(() =>
    clearInterval(beats),
  );
  const problem = reply === undefined ? `did not return within ${timeout / 1000} s` : errnoName(reply);
  if (problem !== undefined)
    throw new TargetUnavailable(`the target has stopped answering: mkdir of ${path}: ${problem}`);
}

/** A mounted file system behind the agent, with the methods that it was found to have. */
export async function agentPort(
  agent: Agent,
  folder: AgentFolder,
  announce: Announce = () => {},
): Promise<{ port: FilesPort; methods: string[]; lookAhead: () => SendAhead | undefined }> {
  const { name, path, remount } = folder;
  await agent.makeReady();
  const prober = new Prober(agent, folder, announce);
  await prober.makeFiles();
  const optional = await prober.offered(SIMPLEST);
  const rangeAlignment = await prober.rangeAlignment(optional);
  const directAlignment = await prober.directAlignment();
  const maxFileSize = folder.maxFileSize ?? fileSizeFor(await prober.hasVastHoles());
  const hidesOpenFiles = await prober.hidesOpenFiles();
  const onNames = await prober.removeFiles();
  let [runFolder, restarts, revived] = [path, 0, Promise.resolve()];
  const port: FilesPort = {
    kind: 'files',
    name,
    concurrency: 'real',
    badAddresses: true,
    maxFileSize,
    rangeAlignment,
    hidesOpenFiles,
    ...(directAlignment !== undefined && { directAlignment }),
    async create(env) {
      if (await agent.makeReady()) {
        // The stuck call may hold the lock of its folder.
        runFolder = `${path}-${++restarts}`;
        revived = revived.then(() => makeFolderInTime(agent, runFolder, folder.timeout, env));
      }
      await revived;
      // Every call goes through `performCall`, so none of the methods is needed.
      return new AgentFiles(agent, runFolder, { remount }) as unknown as Files;
    },
  };
  const sendAhead: SendAhead = (programs) =>
    agent.together(() =>
      programs.map((calls) => {
        const files = new AgentFiles(agent, runFolder, { remount });
        files.sendProgram(calls);
        return extend(port, { create: () => revived.then(() => files as unknown as Files) });
      }),
    );
  return {
    methods: [
      'open',
      'close',
      'read',
      'write',
      'fstat',
      ...optional,
      ...onNames,
      ...(remount === undefined ? [] : ['remount']),
    ],
    port,
    lookAhead: () => (agent.isIdle ? sendAhead : undefined),
  };
}
