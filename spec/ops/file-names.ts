import type { OpenFlags } from '../ports/files.js';
import { choice, DESCRIPTOR, FLAG, NAME, SIGNED_OFFSET } from './fields.js';
import { type FileMethods, FILES_ONLY, type OnDescriptor, OPTIONAL, REQUIRED } from './file-parts.js';
import type { Table } from './operation.js';

export type OpenCall = { readonly op: 'open'; readonly file: string } & OnDescriptor & OpenFlags;

export type NameChange =
  | { readonly op: 'unlink'; readonly file: string }
  | { readonly op: 'rename'; readonly from: string; readonly to: string }
  | { readonly op: 'link'; readonly from: string; readonly to: string };

export type FolderChange =
  { readonly op: 'mkdir'; readonly folder: string } | { readonly op: 'rmdir'; readonly folder: string };

/** What `readdir` calls the folder that all paths start from. No other call names it. */
export const TOP_FOLDER = '.';

/** `remount` closes every descriptor first, as a clean unmount needs. */
export type NameCall =
  | OpenCall
  | NameChange
  | FolderChange
  | { readonly op: 'readdir'; readonly folder: string }
  | ({ readonly op: 'close' } & OnDescriptor)
  | { readonly op: 'truncate'; readonly file: string; readonly size: number }
  | { readonly op: 'syncFolder' | 'remount' };

export function flagFeatures(flags: OpenFlags): string[] {
  const features: string[] = [];
  if (flags.access !== 'read-write') features.push(`${flags.access}-only`);
  if (flags.append) features.push('append');
  if (flags.truncate) features.push('truncate-on-open');
  if (flags.exclusive) features.push('exclusive');
  if (flags.sync) features.push('sync');
  if (flags.direct) features.push('direct');
  return features;
}

const twoNames = (op: 'rename' | 'link') =>
  ({
    ports: FILES_ONLY,
    fields: { from: NAME, to: NAME },
    invoke: (files: FileMethods, { from, to }: { readonly from: string; readonly to: string }) => files[op](from, to),
    history: 'names',
  }) as const;

const onFolder = (op: 'mkdir' | 'rmdir' | 'readdir') =>
  ({
    ports: FILES_ONLY,
    fields: { folder: NAME },
    invoke: (files: FileMethods, { folder }: { readonly folder: string }) => files[op](folder),
    history: 'alone',
  }) as const;

export const NAME_OPERATIONS = {
  open: {
    ports: REQUIRED,
    fields: {
      fd: DESCRIPTOR,
      file: NAME,
      access: choice(['read', 'write', 'read-write']),
      create: FLAG,
      exclusive: FLAG,
      truncate: FLAG,
      append: FLAG,
      sync: FLAG,
      direct: FLAG,
    },
    returns: 'descriptor',
    invoke: (files, { file, access, create, exclusive, truncate, append, sync, direct }) => {
      const flags = Object.entries({ create, exclusive, truncate, append, sync, direct });
      return files.open(file, { access, ...Object.fromEntries(flags.filter(([, set]) => set !== undefined)) });
    },
    objection: ({ direct }, { directAlignment }) =>
      direct === true && directAlignment === 0 && 'the port has no O_DIRECT',
    features: flagFeatures,
    history: 'names',
  },
  close: {
    ports: REQUIRED,
    fields: { fd: DESCRIPTOR },
    invoke: (files, call, { fd }) => files.close(fd(call.fd)),
    history: 'names',
  },
  unlink: {
    ports: OPTIONAL,
    fields: { file: NAME },
    invoke: (files, { file }) => files.unlink(file),
    history: 'names',
  },
  rename: twoNames('rename'),
  link: twoNames('link'),
  truncate: {
    ports: FILES_ONLY,
    fields: { file: NAME, size: SIGNED_OFFSET },
    invoke: (files, { file, size }) => files.truncate(file, size),
    growsTo: ({ size }) => size,
    history: 'alone',
  },
  mkdir: onFolder('mkdir'),
  rmdir: onFolder('rmdir'),
  readdir: { ...onFolder('readdir'), returns: 'names' },
  syncFolder: { ports: { files: 'extra' }, fields: {}, invoke: (files) => files.syncFolder(), history: 'names' },
  remount: { ports: FILES_ONLY, fields: {}, invoke: (files) => files.remount(), history: 'alone' },
} satisfies Table<NameCall, FileMethods>;
