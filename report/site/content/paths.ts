import type { Message, PathTrace } from '../facts.js';
import type { Lock, UserIter } from '../../../spec/ports/common.js';
import type { BlockRun, Mapping } from '../../../spec/ports/mapping.js';
import type { Mode, Stack, StackDevice } from '../../../spec/ports/stack.js';
import { patched } from '../examples/patched.js';
import type { Workbench } from '../workbench.js';

const PAGE = 4096;
const CAPACITY = 64 * PAGE;
const [CALLER, ENGINE, CACHE, MAP, DEVICE] = ['caller', 'BDIO layer', 'page cache', 'get_block', 'device'];

/** Notes what the engine asks of everything around it. Changes to the cache are seen by their effects. */
class Recorder {
  readonly messages: Message[] = [];
  /** Nothing is noted until this is set. */
  cachedPages: (() => number[]) | undefined;
  private cached: number[] = [];
  /** Since the last message: whether each page that was looked up was found. */
  readonly lookups = new Map<number, boolean>();
  private inDevice = false;

  start(cachedPages: () => number[]): void {
    this.cachedPages = cachedPages;
    this.cached = cachedPages();
  }

  note(from: string, to: string, text: string, isReply = false): void {
    const lookups = [...this.lookups];
    const now = this.cachedPages?.();
    this.lookups.clear();
    if (now === undefined) return;
    if (lookups.length > 0) {
      const found = lookups.map(([, isHit]) => (isHit ? 'hit' : 'miss')).join(', ');
      const pages = `${lookups.length === 1 ? 'page' : 'pages'} ${lookups.map(([page]) => page).join(', ')}`;
      this.messages.push(
        { from: ENGINE, to: CACHE, text: `look up ${pages}` },
        { from: CACHE, to: ENGINE, text: found, isReply: true },
      );
    }
    const changes = [
      ...this.cached.filter((page) => !now.includes(page)).map((page) => `invalidate page ${page}`),
      ...now.filter((page) => !this.cached.includes(page)).map((page) => `insert page ${page}`),
    ];
    this.cached = now;
    if (changes.length > 0) this.messages.push({ from: ENGINE, to: CACHE, text: changes.join(', ') });
    this.messages.push({ from, to, text, ...(isReply && { isReply }) });
  }

  lock(name: string, lock: Lock): Lock {
    const [kind] = name.split(/\W/);
    const acquire = (verb: string, method: keyof Lock) => async () => {
      const release = await lock[method]();
      this.note(ENGINE, ENGINE, `${verb} the ${kind} lock`);
      return () => {
        this.note(ENGINE, ENGINE, `release the ${kind} lock`);
        release();
      };
    };
    return { shared: acquire('share', 'shared'), exclusive: acquire('take', 'exclusive') };
  }

  mapping(map: Mapping): Mapping {
    const blocks = (first: number, count: number) =>
      count === 1 ? `block ${first}` : `blocks ${first}-${first + count - 1}`;
    const ask =
      (method: 'lookup' | 'allocate') =>
      async (inode: number, block: number, count: number): Promise<BlockRun> => {
        this.note(ENGINE, MAP, `${method} ${blocks(block, count)}`);
        const run = await map[method](inode, block, count);
        const where = run.state === 'hole' ? '' : ` at device offset ${run.deviceBlock * PAGE}`;
        this.note(MAP, ENGINE, `${blocks(block, run.blockCount)}: ${run.state}${where}`, true);
        return run;
      };
    const convert: Mapping['convert'] = (inode, block, count) => {
      this.note(ENGINE, MAP, `convert ${blocks(block, count)} to written`);
      return map.convert(inode, block, count);
    };
    return patched(map, { lookup: ask('lookup'), allocate: ask('allocate'), convert });
  }

  device(device: StackDevice, isCallers: (iter: UserIter) => boolean): StackDevice {
    const bytes =
      (method: 'bdRead' | 'bdWrite', name: string) => (iter: UserIter, position: number, length: number) => {
        const what = isCallers(iter) ? `${method === 'bdRead' ? 'to' : 'from'} the caller` : 'of zeros';
        this.note(ENGINE, DEVICE, `${name}: ${length} bytes ${what}, at ${position}`);
        this.inDevice = true;
        const count = device[method](iter, position, length);
        this.inDevice = false;
        return count;
      };
    const blocks = (method: 'readBlocks' | 'writeBlocks', name: string) => (array: Uint8Array, position: number) => {
      this.note(ENGINE, DEVICE, `${name}: ${array.length} bytes at ${position}`);
      return device[method](array, position);
    };
    return {
      bdRead: bytes('bdRead', 'bd_read'),
      bdWrite: bytes('bdWrite', 'bd_write'),
      readBlocks: blocks('readBlocks', 'block read'),
      writeBlocks: blocks('writeBlocks', 'block write'),
      flush() {},
    };
  }

  iter(iter: UserIter): UserIter {
    const noted = (from: string, to: string, verb: string, count: number) => {
      if (!this.inDevice) this.note(from, to, `${verb} ${count} bytes`);
      return count;
    };
    return patched(iter, {
      copyToUser: (...request) => noted(CACHE, CALLER, 'copy', iter.copyToUser(...request)),
      copyFromUser: (...request) => noted(CALLER, CACHE, 'copy', iter.copyFromUser(...request)),
      zeroUser: (length) => noted(ENGINE, CALLER, 'zero-fill', iter.zeroUser(length)),
    });
  }
}

/** Five pages: 0 and 1 are one extent, 2 is a hole, 3 and 4 are another extent, and 3 is dirty in the cache. */
async function layOut(stack: Stack, memory: (length: number) => UserIter): Promise<number> {
  const flags = { access: 'read-write', create: true } as const;
  const fd = await stack.open('a', flags);
  await stack.write(fd, memory(2 * PAGE), 0);
  await stack.write(await stack.open('b', flags), memory(4 * PAGE), 0);
  await stack.write(fd, memory(2 * PAGE), 3 * PAGE);
  await stack.setMode('buffered');
  await stack.write(fd, memory(1), 3 * PAGE);
  return fd;
}

async function trace(
  { engine }: Workbench,
  mode: Mode,
  op: 'read' | 'write',
  position: number,
  length: number,
): Promise<Pick<PathTrace, 'lanes' | 'messages'>> {
  const recorder = new Recorder();
  const env = engine.environment(CAPACITY);
  const memory = (count: number) => engine.memory(new Uint8Array(count).fill(1));
  const iter = recorder.iter(memory(length));
  const stack = engine.createStack({
    pause: () => env.pause(),
    lock: (name) => recorder.lock(name, env.lock(name)),
    device: recorder.device((await engine.ramdisk().create(env)) as StackDevice, (other) => other === iter),
    mapping: recorder.mapping(engine.createMapping({ deviceBlocks: CAPACITY / PAGE })),
    blockSize: PAGE,
    pageSize: PAGE,
    cachePages: 64,
    maxFileSize: CAPACITY,
    mode: 'bdio',
  });
  const fd = await layOut(stack, memory);
  await stack.setMode(mode);
  recorder.start(() => [...(stack.cachedPages!(fd) as Iterable<number>)]);
  if (op === 'read') engine.watchLookups(stack, fd, (page, isHit) => recorder.lookups.set(page, isHit));
  recorder.note(CALLER, ENGINE, `p${op}: ${length} bytes at ${position}`);
  recorder.note(ENGINE, CALLER, String(await stack[op](fd, iter, position)), true);
  return { lanes: [CALLER, ENGINE, CACHE, MAP, DEVICE], messages: recorder.messages };
}

/** The engine's read and write paths, each from one real call. */
export async function pathTraces(bench: Workbench): Promise<PathTrace[]> {
  return [
    {
      title: 'A direct read',
      summary:
        "The path of the paper's figure 5, in BDIO or BDR mode. Each byte is copied once. A cached page wins over the device, a hole needs no device call, and a miss inserts nothing.",
      ...(await trace(bench, 'bdio', 'read', 1000, 4 * PAGE)),
    },
    {
      title: 'A direct write',
      summary:
        "The path of the paper's figure 6, in BDIO mode. The dirty page is written back and invalidated first. The new block stays unwritten until its head has been zeroed and its data is in place.",
      ...(await trace(bench, 'bdio', 'write', 3 * PAGE - 1000, 1500)),
    },
    {
      title: 'A buffered read',
      summary: 'What BDIO saves. For 100 bytes, a whole page is filled and then copied from.',
      ...(await trace(bench, 'buffered', 'read', 1000, 100)),
    },
    {
      title: 'A BDR write',
      summary: 'BDR keeps writes buffered. When this call returns, its bytes are only in the page cache.',
      ...(await trace(bench, 'bdr', 'write', 1000, 100)),
    },
  ];
}
