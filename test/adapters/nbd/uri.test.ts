import { expect, it } from 'vitest';
import { parseNbdUri } from '../../../adapters/nbd/uri.js';

it.each([
  ['nbd://example.com', { host: 'example.com', port: 10809 }, ''],
  ['nbd://', { host: 'localhost', port: 10809 }, ''],
  ['nbd://user@127.0.0.1:99/a%20b', { host: '127.0.0.1', port: 99 }, 'a b'],
  ['nbd://[::1]:99//disk', { host: '::1', port: 99 }, '/disk'],
  ['nbd+unix://?socket=/tmp/a+b', { path: '/tmp/a+b' }, ''],
  ['nbd+unix:///disk?socket=s%26t', { path: 's&t' }, 'disk'],
])('reads %s', (uri, endpoint, exportName) => {
  expect(parseNbdUri(uri)).toEqual({ endpoint, exportName });
});

it.each([
  ['/tmp/socket', 'Write nbd://'],
  ['http://example.com', 'Write nbd://'],
  ['nbd://a:b', 'Write nbd://'],
  ['nbds://example.com', 'TLS'],
  ['nbd://a?tls-type=psk', 'TLS'],
  ['nbd://a?export=disk', '"export" is unknown'],
  ['nbd+unix://?socket=/a&socket=/b', 'two sockets'],
  ['nbd://a:70000', 'port'],
  ['nbd://a/%zz', '%'],
  ['nbd://?socket=/s', 'nbd+unix'],
  ['nbd+unix:///tmp/socket', '?socket=PATH'],
  [`nbd+unix://?socket=/${'s'.repeat(107)}`, 'over 107 bytes'],
  [`nbd://a/${'e'.repeat(4097)}`, 'over 4096 bytes'],
])('refuses a bad URI (%#)', (uri, message) => {
  expect(() => parseNbdUri(uri)).toThrow(message);
});
