import {
  type ByteString,
  type DirectoryEntry,
  ROOT_INODE,
  S_IFDIR,
  S_IFMT,
  S_IFREG,
} from '../../reference/volume-api.js';
import type { MaybePromise } from '../../spec/ports/common.js';
import { ErrnoError } from '../../spec/ports/errors.js';
import type { Exchange } from './exchange.js';
import { ownershipOf } from './file-handlers.js';
import { after, done, type Handlers, type Served } from './handlers.js';
import { CONTROL_FOLDER } from './mapped-files.js';
import { RENAME_NO_REPLACE } from './protocol.js';

function unreserved(parent: number, name: ByteString): ByteString {
  if (parent === ROOT_INODE && name === CONTROL_FOLDER) throw new ErrnoError('EPERM');
  return name;
}

/** The requests on directories and names. */
export function nameHandlers({ volume, nodes, beforeOpen }: Served): Handlers {
  /** By handle. A reader keeps its snapshot, so that deleting as it goes makes it skip nothing. */
  const listings = new Map<number, DirectoryEntry[]>();
  let lastHandle = 0;

  const entry = (exchange: Exchange, inode: MaybePromise<number>) =>
    after(inode, (known) => after(nodes.remember(known), (found) => exchange.entry(found)));

  const made = (exchange: Exchange, make: () => MaybePromise<number>) => entry(exchange, nodes.needingSpace(make));

  function rename(exchange: Exchange, namesOffset: number, flags: number) {
    if (flags > RENAME_NO_REPLACE) throw new ErrnoError('EINVAL');
    const [parent, newParent] = [exchange.inode, exchange.u64(0)];
    const name = unreserved(parent, exchange.name(namesOffset));
    const newName = unreserved(newParent, exchange.name(namesOffset + name.length + 1));
    return nodes.removed(volume.rename(parent, name, newParent, newName, flags === RENAME_NO_REPLACE));
  }

  return {
    rename: (exchange) => rename(exchange, 8, 0),
    rename2: (exchange) => rename(exchange, 16, exchange.u32(8)),
    readlink: (exchange) => exchange.text(volume.readlink(exchange.inode)),
    unlink: (exchange) => nodes.removed(volume.unlink(exchange.inode, exchange.name(0))),
    rmdir: (exchange) => nodes.removed(volume.rmdir(exchange.inode, unreserved(exchange.inode, exchange.name(0)))),
    opendir: (exchange) => after(beforeOpen(exchange), () => exchange.opened(++lastHandle, 0)),
    releasedir: (exchange) => done(listings.delete(exchange.u64(0))),
    fsyncdir: (exchange) => done(volume.syncDirectory(exchange.inode)),

    lookup(exchange) {
      const inode = volume.lookup(exchange.inode, exchange.name(0));
      return inode === undefined ? exchange.entry() : entry(exchange, inode);
    },

    mkdir(exchange) {
      return made(exchange, () =>
        volume.mkdir(exchange.inode, exchange.name(8), ownershipOf(exchange, exchange.u32(0))),
      );
    },

    mknod(exchange) {
      const mode = exchange.u32(0);
      if ((mode & S_IFMT) !== S_IFREG) throw new ErrnoError('EPERM');
      return made(exchange, () => volume.create(exchange.inode, exchange.name(16), ownershipOf(exchange, mode)));
    },

    symlink(exchange) {
      const name = exchange.name(0);
      const target = exchange.name(name.length + 1);
      return made(exchange, () => volume.symlink(exchange.inode, name, target, ownershipOf(exchange, 0o777)));
    },

    link(exchange) {
      const inode = exchange.u64(0);
      return after(volume.link(inode, exchange.inode, exchange.name(8)), () => entry(exchange, inode));
    },

    readdir(exchange) {
      const { inode } = exchange;
      const handle = exchange.u64(0);
      if (exchange.u64(8) === 0 || !listings.has(handle)) {
        const dots = ['.', '..'].map((name) => ({ name, inode: volume.lookup(inode, name) ?? inode, type: S_IFDIR }));
        listings.set(handle, [...dots, ...volume.readdir(inode)]);
      }
      return exchange.listing(listings.get(handle)!);
    },
  };
}
