import { type Attributes, ROOT_INODE, S_IFDIR, S_IFREG } from '../../reference/volume-api.js';
import { ErrnoError, messageOf } from '../../spec/ports/errors.js';
import { type Mode, MODES } from '../../spec/ports/stack.js';
import type { Exchange } from './exchange.js';
import { after, done, type Handlers, type Served } from './handlers.js';
import { CONTROL_FOLDER } from './mapped-files.js';
import { OP } from './protocol.js';

// Far above any inode that the engine gives out.
const FOLDER = 2 ** 52;
const MODE_FILE = FOLDER + 1;
const COUNTERS_FILE = FOLDER + 2;

const ENTRIES = [
  { name: '.', inode: FOLDER, type: S_IFDIR },
  { name: '..', inode: ROOT_INODE, type: S_IFDIR },
  { name: 'mode', inode: MODE_FILE, type: S_IFREG },
  { name: 'counters', inode: COUNTERS_FILE, type: S_IFREG },
];

export function isControlRequest(exchange: Exchange): boolean {
  const { inode, opcode } = exchange;
  if (inode >= FOLDER) return opcode !== OP.statfs && opcode !== OP.forget;
  return opcode === OP.lookup && inode === ROOT_INODE && exchange.name(0) === CONTROL_FOLDER;
}

function refuse(): never {
  throw new ErrnoError('EPERM');
}

/** `mode` shows and switches the mode, and `counters` gives the engine's counters as JSON. */
export function controlHandlers({ volume, nodes, mapped, warn }: Served): Handlers {
  /** By handle: what the file held when its reader was last at the start. */
  const texts = new Map<number, string>();
  let lastHandle = 0;
  const now = Date.now();
  const times = { atimeMs: now, mtimeMs: now, ctimeMs: now, birthtimeMs: now };

  function attributesOf(inode: number): Attributes {
    const mode = inode === FOLDER ? S_IFDIR | 0o555 : S_IFREG | (inode === MODE_FILE ? 0o644 : 0o444);
    return { inode, mode, nlink: 1, uid: process.getuid!(), gid: process.getgid!(), size: 0, blocks: 0, ...times };
  }

  /** A mapped file under a number, for our own user alone. One that has just been closed leads to `mode` instead. */
  function byNumber(exchange: Exchange, name: string) {
    const inode = exchange.caller.uid === process.geteuid!() ? mapped.lookUp(name, exchange.pid) : undefined;
    if (inode === undefined) return exchange.entry(undefined, 0);
    const found = mapped.mayHaveStores(inode) ? nodes.remember(inode) : attributesOf(MODE_FILE);
    return after(found, (attributes) => exchange.entry(attributes, 0));
  }

  const getattr = (exchange: Exchange) => exchange.attributes(attributesOf(exchange.inode));
  const changes = ['create', 'mknod', 'mkdir', 'symlink', 'link', 'unlink', 'rename', 'rename2', 'fallocate'];

  // ENOSYS would make the kernel stop sending that request for the whole mount, so all that the volume serves is here.
  return {
    ...Object.fromEntries(changes.map((name) => [name, refuse])),
    getattr,
    setattr: getattr,
    open: (exchange) => exchange.opened(++lastHandle),
    release: (exchange) => done(texts.delete(exchange.u64(0))),
    opendir: (exchange) => exchange.opened(0, 0),
    readdir: (exchange) => exchange.listing(ENTRIES),
    releasedir: () => 0,
    fsync: () => 0,
    fsyncdir: () => 0,

    lookup(exchange) {
      const name = exchange.name(0);
      if (/^\d+$/.test(name)) return byNumber(exchange, name);
      const inode = exchange.inode === ROOT_INODE ? FOLDER : ENTRIES.find((entry) => entry.name === name)?.inode;
      return exchange.entry(inode === undefined ? undefined : attributesOf(inode));
    },

    read(exchange) {
      const [handle, position] = [exchange.u64(0), exchange.u64(8)];
      if (position === 0 || !texts.has(handle)) {
        const text = exchange.inode === MODE_FILE ? volume.mode : JSON.stringify(volume.counters(), null, 2);
        texts.set(handle, `${text}\n`);
      }
      return exchange.text(texts.get(handle)!.slice(position, position + exchange.u32(16)));
    },

    write(exchange) {
      if (exchange.inode !== MODE_FILE) refuse();
      const length = exchange.u32(16);
      const word = new Uint8Array(Math.min(length, 32));
      exchange.requestBytes(40, length).copyFromUser(word, 0, word.length);
      const mode = new TextDecoder().decode(word).trim() as Mode;
      try {
        // Some programs write the newline by itself.
        if (MODES.includes(mode)) volume.setMode(mode);
        else if (mode.length > 0) throw new Error(`"${mode}" is not one of ${MODES.join(', ')}`);
      } catch (error) {
        warn(`the mode stays ${volume.mode}: ${messageOf(error)}`);
        throw new ErrnoError('EINVAL');
      }
      return exchange.number(length);
    },
  };
}
