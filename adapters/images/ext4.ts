import { type FileLayout, type LayoutRequest, Refusal } from './file-layout.js';
import { runTool } from './run-tool.js';

/** Offsets in the image. The superblock starts at 1024. */
const AT = { logBlockSize: 1048, magic: 1080, state: 1082, incompatible: 1120, readOnly: 1124, lastOrphan: 1256 };
const STATE = { clean: 1, errors: 2 };
const NEEDS_RECOVERY = 0x4;
const SHARED_BLOCKS = 0x4000;
const INODE = { immutable: 0x10, appendOnly: 0x20, encrypted: 0x800, verity: 0x10_0000, inlineData: 0x1000_0000 };

export const isExt4 = (head: Buffer): boolean => head.readUInt16LE(AT.magic) === 0xef53;

function checkSuperblock(head: Buffer): void {
  const state = head.readUInt16LE(AT.state);
  if (head.readUInt32LE(AT.incompatible) & NEEDS_RECOVERY) {
    throw new Refusal('it has an unclean log: the journal needs recovery. Unmount it, or run e2fsck');
  }
  if (!(state & STATE.clean) || state & STATE.errors || head.readUInt32LE(AT.lastOrphan) !== 0) {
    throw new Refusal('it is unclean: it was not unmounted, or has errors. Run e2fsck');
  }
  if (head.readUInt32LE(AT.readOnly) & SHARED_BLOCKS) {
    throw new Refusal('it has shared extents (the shared_blocks feature), so one block may belong to several files');
  }
}

function protectionOf(flags: number): string | undefined {
  if (flags & INODE.verity) return 'fs-verity guards it';
  return flags & (INODE.immutable | INODE.appendOnly) ? 'it is immutable or append-only' : undefined;
}

/** Also reads the indirect blocks of ext2 and ext3, which debugfs lists in the same form. */
export async function ext4Layout({ fd, head, names }: LayoutRequest): Promise<FileLayout> {
  checkSuperblock(head);
  const quoted = `"/${names.join('/').replaceAll('"', '""')}"`;
  // debugfs exits with 0 whatever happens.
  const { output, complaints } = await runTool('debugfs', ['-R', `stat ${quoted}`], fd);
  if (/File not found by ext2_lookup|not a directory/.test(complaints)) throw new Refusal('there is no such file');
  const [, inode, type, flagsText] = /^Inode: (\d+) +Type: (.+?) +Mode: .* Flags: (0x[0-9a-f]+)/.exec(output) ?? [];
  const size = /^User: .* Size: (\d+)/m.exec(output)?.[1];
  if (complaints !== '' || size === undefined) throw new Refusal(`debugfs could not read it: ${complaints}`);
  if (type !== 'regular') throw new Refusal(`it is no regular file (its type is ${type})`);
  const flags = Number(flagsText);
  if (flags & INODE.inlineData) throw new Refusal('it has inline data: its bytes lie in the inode, and in no block');
  if (flags & INODE.encrypted) throw new Refusal('it is encrypted');

  // The list comes last, after any attribute that could look like it. Blocks of the map itself have names, as (ETB0).
  const list =
    output
      .split(/^(?:EXTENTS|BLOCKS):\n/m)
      .slice(1)
      .at(-1) ?? '';
  const extents = [...list.matchAll(/\((\d+)(?:-(\d+))?(\[u\])?\):(\d+)/g)].map(
    ([, first, last = first, unwritten, deviceBlock]) => ({
      block: Number(first),
      deviceBlock: Number(deviceBlock),
      count: Number(last) - Number(first) + 1,
      state: unwritten ? ('unwritten' as const) : ('written' as const),
    }),
  );
  const blockSize = 1024 << head.readUInt32LE(AT.logBlockSize);
  return {
    fileSystem: 'ext4',
    blockSize,
    inode: Number(inode),
    size: Number(size),
    extents,
    protection: protectionOf(flags),
  };
}
