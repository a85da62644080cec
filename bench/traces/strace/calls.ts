// What each system call does to descriptors, positions and sizes.
import { posix } from 'node:path';
import { Files, type OpenFile, TracedFile } from './files.js';
import type { Process } from './processes.js';
import { type Call, descriptorOf, numberOf, pathOf, splitList } from './syntax.js';
import { Transfers } from './transfers.js';

/** One call can copy gigabytes, which no program would do through a buffer. */
const COPY_PIECE_BYTES = 2 ** 20;

const stream = (name: string): OpenFile => ({ file: new TracedFile(name, 'stream'), position: 0 });

/** What is known of the traced system. */
export class System {
  readonly files = new Files();
  readonly transfers = new Transfers();

  /** What -y shows is believed over the table, which a trace of only some calls leaves stale. */
  openFile({ descriptors }: Process, argument: string | undefined): OpenFile {
    const { fd, shown } = descriptorOf(argument);
    let open = descriptors.get(fd);
    if (open !== undefined && (shown === undefined || shown === open.file.path)) return open;
    if (fd === '2' || (shown !== undefined && !shown.startsWith('/'))) open = stream(shown ?? 'standard error');
    else if (shown !== undefined) open = { file: this.files.at(shown), position: undefined };
    else open = { file: new TracedFile(`descriptor ${fd}`, 'unknown'), position: undefined };
    descriptors.set(fd, open);
    return open;
  }

  path(process: Process, name: string | undefined, folderArgument = 'AT_FDCWD'): string {
    const { fd, shown } = descriptorOf(folderArgument);
    const fromCurrent = fd === 'AT_FDCWD' || fd === '-100';
    if (fromCurrent && shown !== undefined) process.folder = shown;
    const path = pathOf(name);
    if (path.startsWith('/')) return posix.normalize(path);
    return posix.join(fromCurrent ? process.folder : this.openFile(process, folderArgument).file.path, path);
  }
}

type Effect = (call: Call, process: Process, system: System) => void;

const open: Effect = ({ name, args, resultText }, process, system) => {
  const at = name.startsWith('openat') ? 1 : 0;
  const path = system.path(process, args[at], at ? args[0] : undefined);
  const flags = name === 'creat' ? 'O_TRUNC' : (args[at + 1] ?? '');
  const { fd, shown = path } = descriptorOf(resultText);
  const isStream = shown !== path && !shown.startsWith('/');
  const { file } = isStream ? stream(shown) : { file: system.files.at(shown) };
  if (/O_TRUNC|O_TMPFILE|O_CREAT.*O_EXCL/.test(flags)) file.size = 0;
  process.descriptors.set(fd, {
    file,
    position: 0,
    appends: flags.includes('O_APPEND'),
    syncsWrites: /O_D?SYNC/.test(flags),
  });
};

const duplicate: Effect = ({ args, result }, process, system) =>
  void process.descriptors.set(String(result), system.openFile(process, args[0]));

const control: Effect = (call, process, system) => {
  const [fd, command = '', flags = ''] = call.args;
  if (command.startsWith('F_DUPFD')) duplicate(call, process, system);
  if (command === 'F_SETFL') system.openFile(process, fd).appends = flags.includes('O_APPEND');
};

const closeRange: Effect = ({ args: [first, last, flags = ''] }, { descriptors }) => {
  if (flags.includes('CLOEXEC')) return;
  const [from, to] = [parseInt(first!), parseInt(last!)];
  for (const fd of descriptors.keys()) if (Number(fd) >= from && !(Number(fd) > to)) descriptors.delete(fd);
};

const makeStream: Effect = ({ name, args, resultText }, { descriptors }) => {
  const pair = args.find((argument) => /^\[\d/.test(argument));
  const made = /pipe|pair/.test(name) ? (pair ? splitList(pair.slice(1, -1)) : []) : [resultText];
  for (const { fd, shown } of made.map((each) => descriptorOf(each))) descriptors.set(fd, stream(shown ?? name));
};

const transfer: Effect = ({ name, args, result }, process, system) => {
  const offset = name.startsWith('p') && args[3] !== '-1' ? numberOf(args[3]) : undefined;
  const kind = name.includes('read') ? 'read' : 'write';
  system.transfers.move(kind, system.openFile(process, args[0]), result, offset, args[4]);
};

const copy: Effect = ({ name, args, result }, process, system) => {
  const [from, fromOffset, to, toOffset] = name.startsWith('sendfile') ? [args[1], args[2], args[0], 'NULL'] : args;
  const source = system.openFile(process, from);
  const target = system.openFile(process, to);
  if (source.file.kind === 'data' || target.file.kind === 'data') system.transfers.kernelCopyBytes += result;
  for (let done = 0; done < Math.min(result, 2 ** 31); done += COPY_PIECE_BYTES) {
    const length = Math.min(COPY_PIECE_BYTES, result - done);
    const at = (offset: string | undefined) => (offset === 'NULL' ? undefined : numberOf(offset) + done);
    system.transfers.move('read', source, length, at(fromOffset));
    system.transfers.move('write', target, length, at(toOffset));
  }
};

/** Lengths are those asked for: the results come in another call. */
const submit: Effect = ({ args, result }, process, system) => {
  const blocks = splitList(args[2]?.slice(1, -1) ?? '').slice(0, result);
  system.transfers.unseenSubmissions += result;
  for (const block of blocks) {
    const fields = new Map(splitList(block.slice(1, -1)).map((field) => [field.split('=')[0], field]));
    const field = (name: string) => fields.get(name)?.slice(name.length + 1);
    const [, action] = /^IOCB_CMD_(PREAD|PWRITE|FD?SYNC)$/.exec(field('aio_lio_opcode') ?? '') ?? [];
    if (action === undefined) continue;
    system.transfers.unseenSubmissions--;
    const target = system.openFile(process, field('aio_fildes'));
    if (action.endsWith('SYNC')) system.transfers.sync(target.file);
    else {
      const [length, offset] = [numberOf(field('aio_nbytes')), numberOf(field('aio_offset'))];
      system.transfers.move(action === 'PREAD' ? 'read' : 'write', target, length, offset, field('aio_rw_flags'));
    }
  }
};

const seek: Effect = ({ name, args, result }, process, system) => {
  const target = system.openFile(process, args[0]);
  target.position = name === '_llseek' ? numberOf(args[2]) : result;
  if (args.at(-1) === 'SEEK_END') target.file.size = target.position - Number(args[1]);
};

const stat: Effect = ({ name, args }, process, system) => {
  if (/statat|statx/.test(name) && (args[1] !== '""' || args[0]!.startsWith('AT_'))) return;
  const { file } = system.openFile(process, args[0]);
  const [, type] = /stx?_mode=S_IF(\w+)/.exec(args.join()) ?? [];
  const [, size] = /stx?_size=(\d+)/.exec(args.join()) ?? [];
  if (size !== undefined) file.size = Number(size);
  if (type === 'CHR' || type === 'IFO' || type === 'SOCK') file.kind = 'stream';
  else if (type === 'BLK' || (type === 'REG' && file.kind === 'unknown')) file.kind = 'data';
};

const map: Effect = ({ args: [, length, , flags = '', fd = '', offset] }, process, system) => {
  if (flags.includes('MAP_ANON') || fd === '-1') return;
  system.transfers.map(system.openFile(process, fd).file, numberOf(offset), numberOf(length));
};

const rename: Effect = ({ name, args }, process, system) => {
  const [fromFolder, from, toFolder, to] = name === 'rename' ? [undefined, args[0], undefined, args[1]] : args;
  system.files.rename(system.path(process, from, fromFolder), system.path(process, to, toFolder));
};

const EFFECTS: readonly (readonly [string, Effect])[] = [
  ['open openat openat2 creat', open],
  ['dup dup2 dup3', duplicate],
  ['fcntl fcntl64', control],
  ['close_range', closeRange],
  ['pipe pipe2 socketpair socket accept accept4 eventfd eventfd2 signalfd4 timerfd_create', makeStream],
  ['inotify_init inotify_init1 memfd_create io_uring_setup', makeStream],
  ['read readv pread pread64 preadv preadv2 write writev pwrite pwrite64 pwritev pwritev2', transfer],
  ['copy_file_range splice sendfile sendfile64', copy],
  ['io_submit', submit],
  ['io_uring_enter', ({ result }, _, { transfers }) => void (transfers.unseenSubmissions += result)],
  ['lseek _llseek', seek],
  ['fstat fstat64 newfstatat fstatat64 statx', stat],
  ['mmap mmap2', map],
  ['fsync fdatasync', ({ args }, process, system) => system.transfers.sync(system.openFile(process, args[0]).file)],
  ['sync syncfs', (_call, _process, { transfers }) => transfers.syncAll()],
  [
    'ftruncate ftruncate64',
    ({ args }, process, system) => void (system.openFile(process, args[0]).file.size = numberOf(args[1])),
  ],
  [
    'truncate truncate64',
    ({ args }, process, system) => void (system.files.at(system.path(process, args[0])).size = numberOf(args[1])),
  ],
  ['rename renameat renameat2', rename],
  ['unlink', ({ args }, process, system) => system.files.remove(system.path(process, args[0]))],
  ['unlinkat', ({ args }, process, system) => system.files.remove(system.path(process, args[1], args[0]))],
  ['chdir', ({ args }, process, system) => void (process.folder = system.path(process, args[0]))],
  ['fchdir', ({ args }, process, system) => void (process.folder = system.openFile(process, args[0]).file.path)],
];

export const EFFECT_OF = new Map(EFFECTS.flatMap(([names, effect]) => names.split(' ').map((name) => [name, effect])));
