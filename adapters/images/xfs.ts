import { constants } from 'node:fs';
import { type FileLayout, type ImageExtent, type LayoutRequest, Refusal } from './file-layout.js';
import { runTool } from './run-tool.js';

/** Offsets in the superblock. */
const AT = { blockSize: 4, logStart: 48, rootInode: 56, groupBlocks: 84 };

export const isXfs = (head: Buffer): boolean => head.toString('latin1', 0, 4) === 'XFSB';

async function query(fd: number, ...commands: string[]): Promise<string> {
  const args = ['-r', '-f', ...commands.flatMap((command) => ['-c', command])];
  const { output, complaints } = await runTool('xfs_db', args, fd);
  // It goes on past a bad checksum, and only says so.
  if (/corrupt|CRC error/i.test(complaints)) throw new Refusal(`its metadata is damaged: ${complaints}`);
  return output;
}

async function checkLog({ fd, head }: LayoutRequest): Promise<void> {
  if (head.readBigUInt64BE(AT.logStart) === 0n) throw new Refusal('its log is on another device, and may be unclean');
  const { output } = await runTool('xfs_logprint', ['-t'], fd);
  if (!output.includes('state: <CLEAN>'))
    throw new Refusal('it has an unclean log. Mount and unmount it to replay that');
}

const typeIn = (output: string): number =>
  parseInt(/^core\.mode = (\d+)/m.exec(output)?.[1] ?? '0', 8) & constants.S_IFMT;

/** Walks the directories by inode, since xfs_db's own `path` cannot take a name with a space. */
async function findInode({ fd, head, names }: LayoutRequest): Promise<string> {
  let inode = String(head.readBigUInt64BE(AT.rootInode));
  for (const name of names) {
    const bytes = Buffer.from(name).toString('latin1');
    // Without the ftype feature a listing has no types, so the inode is asked.
    const isDirectory = typeIn(await query(fd, `inode ${inode}`, 'print core.mode')) === constants.S_IFDIR;
    const listing = isDirectory ? await query(fd, `inode ${inode}`, 'ls') : '';
    const entry = [...listing.matchAll(/^\d+ +(\d+) +\w+ +0x[0-9a-f]+ +(\d+) /gm)].find(
      (found) => Number(found[2]) === bytes.length && listing.startsWith(bytes, found.index + found[0].length),
    );
    if (entry === undefined) throw new Refusal('there is no such file');
    inode = entry[1]!;
  }
  return inode;
}

/** The reflink flag outlives the sharing, so the reference counts decide. */
async function sharesBlocks(fd: number, extents: readonly ImageExtent[], groupBlocks: number): Promise<boolean> {
  for (const group of new Set(extents.map(({ deviceBlock }) => Math.floor(deviceBlock / groupBlocks)))) {
    const records = await query(fd, `agf ${group}`, 'addr refcntroot', 'btdump');
    for (const [, first, length, references] of records.matchAll(/\d+:\[(\d+),(\d+),(\d+),[01]\]/g)) {
      const start = group * groupBlocks + Number(first);
      const overlaps = ({ deviceBlock, count }: ImageExtent) =>
        deviceBlock < start + Number(length) && start < deviceBlock + count;
      if (Number(references) > 1 && extents.some(overlaps)) return true;
    }
  }
  return false;
}

export async function xfsLayout(request: LayoutRequest): Promise<FileLayout> {
  const { fd, head } = request;
  await checkLog(request);
  const inode = await findInode(request);
  // Only version 5 has the v3 fields, and asking for one that is absent prints none at all.
  const output = await query(fd, `inode ${inode}`, 'print core', 'print v3', 'bmap -d');
  const field = (name: string) => new RegExp(`^\\w+\\.${name} = (\\S+)`, 'm').exec(output)?.[1];
  if (typeIn(output) !== constants.S_IFREG) throw new Refusal('it is no regular file');
  if (field('realtime') === '1') throw new Refusal('its data is on a realtime device');

  // A block's number has gaps between the allocation groups, so its place comes from the group and the block in that.
  const groupBlocks = head.readUInt32BE(AT.groupBlocks);
  const extents = [
    ...output.matchAll(/^data offset (\d+) startblock \d+ \((\d+)\/(\d+)\) count (\d+) flag (\d)/gm),
  ].map(([, block, group, inGroup, count, flag]): ImageExtent => ({
    block: Number(block),
    deviceBlock: Number(group) * groupBlocks + Number(inGroup),
    count: Number(count),
    state: flag === '0' ? 'written' : 'unwritten',
  }));
  if (extents.length !== Number(field('nextents'))) {
    throw new Refusal(`xfs_db lists ${extents.length} extents, and the inode counts ${field('nextents')}`);
  }
  if (field('reflink') === '1' && (await sharesBlocks(fd, extents, groupBlocks))) {
    throw new Refusal('it has shared extents (a reflink), so its blocks belong to another file too');
  }
  return {
    fileSystem: 'xfs',
    blockSize: head.readUInt32BE(AT.blockSize),
    inode: Number(inode),
    size: Number(field('size')),
    extents,
    protection: field('immutable') === '1' || field('append') === '1' ? 'it is immutable or append-only' : undefined,
  };
}
