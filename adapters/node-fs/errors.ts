// Errors in the shapes that Node gives them.
import { getSystemErrorMap, inspect } from 'node:util';
import { errnoOf } from '../../spec/ports/errors.js';

const SYSTEM_ERRORS = new Map([...getSystemErrorMap()].map(([errno, [code, text]]) => [code, { errno, text }]));

/** Gives an engine's error Node's message and fields. An error with no errno name passes as it is. */
export function systemError(error: unknown, syscall: string, path?: string, dest?: string): unknown {
  const code = errnoOf(error);
  if (code === undefined) return error;
  const { errno, text } = SYSTEM_ERRORS.get(code) ?? SYSTEM_ERRORS.get('UNKNOWN')!;
  const names = (path === undefined ? '' : ` '${path}'`) + (dest === undefined ? '' : ` -> '${dest}'`);
  // Only the device's own error says why it failed.
  const options = code === 'EIO' ? { cause: error } : undefined;
  return Object.assign(
    new Error(`${code}: ${text}, ${syscall}${names}`, options),
    { errno, code, syscall },
    path !== undefined && { path },
    dest !== undefined && { dest },
  );
}

export function codedError(code: string, message: string, fields: object = {}): Error {
  return Object.assign(new Error(message), { code }, fields);
}

const shown = (value: unknown) => inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 4 });

function shownWithType(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === 'function') return `function ${value.name}`;
  if (typeof value !== 'object') return `type ${typeof value} (${shown(value)})`;
  return value.constructor?.name ? `an instance of ${value.constructor.name}` : shown(value);
}

export function invalidType(name: string, expected: string, value: unknown): Error {
  const error = new TypeError(`The "${name}" argument must be ${expected}. Received ${shownWithType(value)}`);
  return Object.assign(error, { code: 'ERR_INVALID_ARG_TYPE' });
}

export function invalidValue(name: string, value: unknown, reason = 'is invalid'): Error {
  const error = new TypeError(`The argument '${name}' ${reason}. Received ${shown(value)}`);
  return Object.assign(error, { code: 'ERR_INVALID_ARG_VALUE' });
}

export function outOfRange(name: string, range: string, value: unknown): Error {
  const error = new RangeError(`The value of "${name}" is out of range. It must be ${range}. Received ${shown(value)}`);
  return Object.assign(error, { code: 'ERR_OUT_OF_RANGE' });
}

/** Node throws these at once, even from a function that takes a callback. */
export function isArgumentError(error: unknown): boolean {
  return /^ERR_(INVALID_|FS_INVALID_|OUT_OF_RANGE)/.test(String((error as { code?: unknown } | undefined)?.code));
}

export function abortError(signal: AbortSignal): Error {
  const error = new Error('The operation was aborted', { cause: signal.reason });
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}

export function asynchronousDevice(name: string): Error {
  return codedError(
    'ERR_BDIO_ASYNC_DEVICE',
    `${name} needs a synchronous device, and this one is asynchronous: use the callback or promise API`,
  );
}
