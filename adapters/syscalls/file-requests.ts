import { type Payload, sourceOf } from '../../spec/ports/payload.js';
import type { HostedCall } from '../../spec/ports/hosted.js';
import { AS_VECTOR, AT_POSITION, FALLOCATE, openBits, type Request, WHENCE } from './wire.js';

/** Where a run's files are. */
export interface Place {
  readonly folder: string;
  pathOf(name: string): string;
  /** A shell command that unmounts and mounts again. */
  readonly remount: string | undefined;
}

interface Transfer extends Partial<Payload> {
  readonly position?: number;
  readonly length: number;
  readonly segments?: readonly number[];
  readonly spare?: number;
  readonly badAddressAt?: number;
}

export function transferRequest(op: Request['op'], slot: number, call: Transfer): Request {
  const { position, length, spare = 0, segments, badAddressAt, data } = call;
  const rest = (segments ?? []).reduce((left, part) => left - part, length + spare);
  return {
    op,
    slot,
    flags: (position === undefined ? 0 : AT_POSITION) + (segments === undefined ? 0 : AS_VECTOR),
    position,
    length,
    segments: segments?.length === 0 && length + spare === 0 ? [] : [...(segments ?? []), rest],
    validBytes: badAddressAt,
    payload: data && sourceOf(call as Payload),
  };
}

/** The system call that a step on files stands for. */
export function fileRequest(call: HostedCall, place: Place): Request {
  switch (call.op) {
    case 'read':
    case 'write':
    case 'mapRead':
    case 'mapWrite':
      return transferRequest(call.op, call.fd, call);
    case 'open':
      return { op: 'open', slot: call.fd, flags: openBits(call), texts: [place.pathOf(call.file)] };
    case 'close':
    case 'fsync':
    case 'fdatasync':
    case 'dropCache':
      return { op: call.op, slot: call.fd };
    case 'fstat':
      return { op: 'size', slot: call.fd };
    case 'lseek':
      return { op: 'lseek', slot: call.fd, position: call.offset, flags: WHENCE[call.whence] };
    case 'seekData':
    case 'seekHole':
      return {
        op: 'lseek',
        slot: call.fd,
        position: call.position,
        flags: call.op === 'seekData' ? WHENCE.data : WHENCE.hole,
      };
    case 'ftruncate':
      return { op: 'ftruncate', slot: call.fd, position: call.size };
    case 'fallocate':
    case 'punchHole':
    case 'zeroRange':
    case 'collapseRange':
    case 'insertRange': {
      const keepsSize = call.op === 'punchHole' || ('keepSize' in call && call.keepSize === true);
      const flags = (call.op === 'fallocate' ? 0 : FALLOCATE[call.op]) + (keepsSize ? FALLOCATE.keepSize : 0);
      return { op: 'fallocate', slot: call.fd, flags, position: call.position, length: call.length };
    }
    case 'copyFileRange':
    case 'cloneRange': {
      const { fromFd: slot, fromPosition: position, toFd: toSlot, toPosition, length } = call;
      return { op: call.op === 'cloneRange' ? 'clone' : 'copy', slot, position, toSlot, toPosition, length };
    }
    case 'unlink':
      return { op: 'unlink', texts: [place.pathOf(call.file)] };
    case 'rename':
    case 'link':
      return { op: call.op, texts: [place.pathOf(call.from), place.pathOf(call.to)] };
    case 'truncate':
      return { op: 'truncate', position: call.size, texts: [place.pathOf(call.file)] };
    case 'mkdir':
    case 'rmdir':
      return { op: call.op, texts: [place.pathOf(call.folder)] };
    case 'readdir':
      return { op: 'list', texts: [call.folder === '.' ? place.folder : place.pathOf(call.folder)] };
    case 'syncFolder':
      return { op: 'syncFolder', texts: [place.folder] };
    case 'remount':
      return { op: 'shell', texts: [place.remount!] };
    default:
      throw new Error(`${call.op} is no system call on a file`);
  }
}
