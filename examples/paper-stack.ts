// The protocol as the paper gives it, with its gaps filled in its favour: writers hold the inode lock, new blocks are
// zeroed around the data, the size follows the data, and truncation is Linux's. It is right for one call at a time.
// `bdio verify paper-stack.ts` shows its races.
import type { BlockRun, StackPort } from 'bdio-spec';
import { type Inode, StrictStack } from './stack.ts';

class PaperStack extends StrictStack {
  /** Reads take no lock: they race with truncation, with allocation and with appends. */
  protected override asReader<T>(_inode: Inode, work: () => Promise<T>): Promise<T> {
    return work();
  }

  /** A direct write invalidates its pages once, beforehand: a fill can bring the old bytes back. */
  protected override asDirectWriter<T>(_inode: Inode, work: () => Promise<T>): Promise<T> {
    return work();
  }

  /** get_block maps new blocks as written at once. The caller still learns that they are new. */
  protected override async allocate(inode: Inode, block: number, maxBlocks: number): Promise<BlockRun> {
    const run = await super.allocate(inode, block, maxBlocks);
    await this.env.mapping.convert(inode.number, block, run.blockCount);
    return run;
  }
}

export default { kind: 'stack', name: 'paper-stack', create: (env) => new PaperStack(env) } satisfies StackPort;
