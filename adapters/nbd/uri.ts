import { UsageError } from '../../spec/ports/errors.js';

export interface NbdAddress {
  readonly endpoint: { readonly path: string } | { readonly host: string; readonly port: number };
  readonly exportName: string;
}

const DEFAULT_PORT = 10809;
const MAX_NAME_BYTES = 4096;
/** `sun_path` without its final zero. Node would cut a longer path short, and so reach another socket. */
const MAX_SOCKET_PATH_BYTES = 107;
const FORMS = 'Write nbd://HOST[:PORT][/EXPORT] or nbd+unix:///[EXPORT]?socket=PATH';

/** Reads an NBD URI, as nbdkit and qemu print them. */
export function parseNbdUri(uri: string): NbdAddress {
  const refuse = (problem: string): never => {
    throw new UsageError(`${uri} is not a usable NBD URI: ${problem}`);
  };
  const decoded = (text: string): string => {
    try {
      return decodeURIComponent(text);
    } catch {
      return refuse('a % is not followed by the code of a character');
    }
  };
  const parts = /^([a-z+]+):\/\/([^/?]*)\/?([^?]*)(?:\?(.*))?$/is.exec(uri.trim()) ?? refuse(FORMS);
  const [, scheme = '', authority = '', name = '', query = ''] = parts;
  const exportName = decoded(name);
  if (Buffer.byteLength(exportName) > MAX_NAME_BYTES) refuse(`the export's name is over ${MAX_NAME_BYTES} bytes`);
  // URLSearchParams would turn a + in the path into a space.
  let socket: string | undefined;
  if (/^nbds/i.test(scheme)) refuse('TLS is not supported');
  for (const parameter of query.split('&').filter(Boolean)) {
    const [, key = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(parameter)!;
    if (key.startsWith('tls-')) refuse(`it has the parameter ${key}, and TLS is not supported`);
    if (key !== 'socket') refuse(`the parameter "${key}" is unknown: the only one is socket`);
    if (socket !== undefined) refuse('it names two sockets');
    socket = value;
  }

  switch (scheme.toLowerCase()) {
    case 'nbd+unix': {
      const path = decoded(socket ?? '') || refuse('it needs ?socket=PATH');
      if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) {
        refuse(`the socket's path is over ${MAX_SOCKET_PATH_BYTES} bytes`);
      }
      return { endpoint: { path }, exportName };
    }
    case 'nbd':
    case 'nbd+tcp': {
      if (socket !== undefined) refuse('?socket= needs the scheme nbd+unix');
      const [, bracketed, host, port] = /^(?:[^@]*@)?(?:\[(.+)\]|([^:]*))(?::(\d*))?$/.exec(authority) ?? refuse(FORMS);
      const number = port ? Number(port) : DEFAULT_PORT;
      if (number < 1 || number > 65_535) refuse('the port is not between 1 and 65535');
      return { endpoint: { host: bracketed ?? (host || 'localhost'), port: number }, exportName };
    }
    default:
      return refuse(FORMS);
  }
}
