import type { Level } from '../spec/consistency/levels.js';
import { DEFAULT_MAX_CAPACITY, type DevicePort } from '../spec/ports/device.js';
import type { LayerMode, SendAhead } from '../spec/ports/hosted.js';
import type { Port, PortKind } from '../spec/ports/port.js';
import type { Mode } from '../spec/ports/stack.js';
import { MAX_TRANSFER } from './bytes.js';
import type { Extent } from './program.js';

/** For each source file, a 1 at each character that ran. */
export type Reached = Readonly<Record<string, Uint8Array>>;

/** A port, with what its loader knows of it. */
export interface Subject {
  readonly port: Port;
  /** Scales the default amount of work: below 1 for a target whose calls are slow. It must not depend on timing. */
  readonly workScale?: number;
  /** Overrides the default level of the port's kind. */
  readonly level?: Level;
  /** If set, only the properties that match these globs apply. */
  readonly properties?: readonly string[];
  /** The methods of its instances, if they are known without making one. */
  readonly methods?: readonly string[];
  /** Features that it cannot be asked for. */
  readonly without?: readonly string[];
  /** The kernel does the copies, so written buffers need no guard against change. */
  readonly trustedMemory?: boolean;
  /** Bad user addresses would test the adapter only, so none are tried. */
  readonly noBadAddresses?: boolean;
  /** A device whose calls overlap in real time, out of the scheduler's hands. */
  readonly realConcurrency?: boolean;
  /** Real storage, which holds something before a run, and is zeroed for most. */
  readonly hasContents?: boolean;
  /** Its host can switch calls at every access to memory that they share. */
  readonly tracesAccesses?: boolean;
  /** The kinds of race that its host cannot show, if those are not the usual ones. */
  readonly unseenRaces?: readonly string[];
  /** It lies under a kernel's BDIO layer. Each run draws one of these. */
  readonly layerModes?: readonly LayerMode[];
  /** It runs in a guest, where no fault is injected and a run is dear: its first finding ends its search. */
  readonly inGuest?: boolean;
  /** The name of a port that it stands on. A finding there ends its search too, since it would show the same bug. */
  readonly restsOn?: string | undefined;
  /** The last run has taken its host down. */
  readonly wentDown?: () => boolean;
  /** For a host that can make the calls of several runs ahead of them. Gives nothing if it is not ready for that. */
  readonly lookAhead?: (() => SendAhead | undefined) | undefined;
  /** Gives the port's code that has run since the last time. */
  readonly takeReached?: () => Promise<Reached>;
  /** For a stack: the device to put under it, in place of the verifier's own. */
  readonly device?: DevicePort | undefined;
  /** For a stack: real layouts to place its first file on. */
  readonly layouts?: readonly { readonly blockSize: number; readonly extents: readonly Extent[] }[];
}

/** All that generators need to know of a port, as plain data with every default filled in. */
export interface Traits {
  readonly kind: PortKind;
  readonly name: string;
  readonly methods: readonly string[];
  readonly level: Level;
  readonly workScale: number;
  readonly properties: readonly string[] | undefined;
  readonly without: readonly string[];
  readonly minCapacity: number;
  readonly maxCapacity: number;
  readonly maxLength: number;
  readonly boundaries: readonly number[];
  readonly discardGranularity: number;
  /** 1 if none is declared. */
  readonly logicalBlockSize: number;
  readonly tracesAccesses: boolean;
  readonly hasContents: boolean;
  readonly layerModes: readonly LayerMode[];
  readonly inGuest: boolean;
  readonly restsOn: string | undefined;
  readonly showsReach: boolean;
  readonly looksAhead: boolean;
  readonly durable: boolean;
  readonly allocates: boolean;
  readonly badAddresses: boolean;
  readonly concurrency: 'scheduled' | 'real' | 'none';
  readonly unseenRaces: readonly string[] | undefined;
  readonly maxFileBlocks: number;
  readonly maxDeviceBlocks: number;
  readonly modes: readonly Mode[];
  readonly layouts: NonNullable<Subject['layouts']>;
  readonly maxFileSize: number;
  readonly dialect: 'linux' | 'node';
  /** 0 without O_DIRECT. */
  readonly directAlignment: number;
  readonly rangeAlignment: number;
  /** A bad address may end a call before it, as in a real kernel. */
  readonly roughFaults: boolean;
  readonly syncFlag: boolean;
  readonly vectors: boolean;
  /** A file system that can be filled up. */
  readonly bounded: boolean;
  readonly hidesOpenFiles: boolean;
}

export const NO_FAULTS_IN_GUEST = 'no faults are injected in a guest';
export const MAX_FILE_SIZE = 2 ** 44;

function declared({ port, realConcurrency }: Subject): Partial<Traits> {
  switch (port.kind) {
    case 'device': {
      const minCapacity = port.minCapacity ?? 512;
      return {
        minCapacity,
        maxCapacity: port.maxCapacity ?? Math.max(minCapacity, DEFAULT_MAX_CAPACITY),
        maxLength: port.maxLength ?? Number.MAX_SAFE_INTEGER,
        boundaries: port.boundaries ?? [],
        discardGranularity: port.discardGranularity ?? 1,
        logicalBlockSize: port.logicalBlockSize ?? 1,
        durable: port.durable ?? false,
        allocates: port.allocates ?? false,
        concurrency: realConcurrency ? 'real' : 'scheduled',
      };
    }
    case 'mapping':
      return { maxFileBlocks: port.maxFileBlocks ?? 2 ** 32, maxDeviceBlocks: port.maxDeviceBlocks ?? 2 ** 20 };
    case 'stack': {
      const modes = port.modes ?? ['buffered', 'bdio', 'bdr'];
      return { modes, level: 'linearizable', directAlignment: modes.includes('direct') ? 512 : 0, bounded: true };
    }
    case 'files':
      return {
        maxFileSize: port.maxFileSize ?? 16 * 2 ** 20,
        dialect: port.dialect ?? 'linux',
        directAlignment: port.directAlignment ?? 0,
        rangeAlignment: port.rangeAlignment ?? 4096,
        syncFlag: port.syncFlag ?? true,
        vectors: port.vectors ?? true,
        badAddresses: port.badAddresses ?? false,
        concurrency: port.concurrency ?? 'scheduled',
        minCapacity: port.minCapacity ?? 512,
        bounded: port.minCapacity !== undefined,
        hidesOpenFiles: port.hidesOpenFiles ?? false,
        durable: port.durable ?? false,
      };
  }
}

export function traitsOf(subject: Subject, methods: readonly string[]): Traits {
  return {
    kind: subject.port.kind,
    name: subject.port.name,
    methods,
    level: 'regular',
    workScale: subject.workScale ?? 1,
    properties: subject.properties,
    without: subject.without ?? [],
    minCapacity: 512,
    maxCapacity: 2 ** 52,
    maxLength: MAX_TRANSFER,
    boundaries: [],
    discardGranularity: 1,
    logicalBlockSize: 1,
    tracesAccesses: subject.tracesAccesses ?? false,
    hasContents: subject.hasContents ?? false,
    layerModes: subject.layerModes ?? [],
    inGuest: subject.inGuest ?? false,
    restsOn: subject.restsOn,
    showsReach: subject.takeReached !== undefined,
    looksAhead: subject.lookAhead !== undefined,
    durable: false,
    allocates: false,
    badAddresses: !subject.noBadAddresses,
    concurrency: 'scheduled',
    unseenRaces: subject.unseenRaces,
    maxFileBlocks: 0,
    maxDeviceBlocks: 0,
    modes: [],
    layouts: subject.layouts ?? [],
    maxFileSize: MAX_FILE_SIZE,
    dialect: 'linux',
    directAlignment: 0,
    rangeAlignment: 4096,
    roughFaults: subject.trustedMemory ?? subject.inGuest ?? false,
    syncFlag: true,
    vectors: true,
    bounded: false,
    hidesOpenFiles: false,
    ...declared(subject),
    ...(subject.level === undefined ? {} : { level: subject.level }),
  };
}
