// The numbers of the NBD protocol, as its specification (proto.md of the NBD project) gives them. All are big-endian.

export const MAGIC = {
  greeting: 0x4e42444d41474943n,
  oldstyle: 0x00420281861253n,
  option: 0x49484156454f5054n,
  optionReply: 0x3e889045565a9n,
  request: 0x25609513,
  simpleReply: 0x67446698,
} as const;

export const HANDSHAKE = { fixedNewstyle: 1, noZeroes: 2 } as const;
export const OPTION = { exportName: 1, abort: 2, go: 7 } as const;
export const INFO = { export: 0, blockSize: 3 } as const;
export const OPTION_REPLY = { ack: 1, info: 3, error: 2 ** 31, unsupported: 2 ** 31 + 1 } as const;

export const OPTION_ERRORS: Readonly<Record<number, string>> = {
  2: 'its policy forbids it',
  3: 'it calls the request invalid',
  5: 'it requires TLS, which is not supported',
  6: 'it has no such export',
  7: 'it is shutting down',
};

export const EXPORT_FLAG = { readOnly: 1 << 1, flush: 1 << 2, fua: 1 << 3, trim: 1 << 5, writeZeroes: 1 << 6 } as const;
export const COMMAND = { read: 0, write: 1, disconnect: 2, flush: 3, trim: 4, writeZeroes: 6 } as const;
export type Command = keyof typeof COMMAND;
export const COMMAND_FLAG_FUA = 1;

export const REQUEST_BYTES = 28;
export const REPLY_BYTES = 16;

/** The most that every server takes in one read or write. */
export const MAX_PAYLOAD_BYTES = 2 ** 25;
export const MAX_MINIMUM_BLOCK_BYTES = 2 ** 16;

export const ESHUTDOWN = 108;
export const ERRNO_NAMES: Readonly<Record<number, string>> = {
  1: 'EPERM',
  5: 'EIO',
  12: 'ENOMEM',
  22: 'EINVAL',
  28: 'ENOSPC',
  75: 'EOVERFLOW',
  95: 'ENOTSUP',
};

/** What a server says of an export. */
export interface ExportInfo {
  readonly size: number;
  readonly flags: number;
  /** Every position and length is a multiple of it. */
  readonly minBlockBytes: number;
  readonly maxPayloadBytes: number;
}
