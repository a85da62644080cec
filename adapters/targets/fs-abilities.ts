import { posix } from 'node:path';
import { messageOf, UsageError } from '../../spec/ports/errors.js';
import { CALL_FORMS, type CallForm, isHidden } from '../../spec/ports/files.js';
import { type FsCalls, type HandleCall, numericFlags } from './fs-calls.js';
import { transferInPlace } from './fs-transfer.js';
import { OPTIONAL_CALLS, OPTIONAL_NAMES, type PathName } from './optional-calls.js';

/** What an `fs` object offers beyond the few calls that it must. */
export interface Abilities {
  readonly calls: readonly HandleCall[];
  readonly pathCalls: readonly PathName[];
  readonly numericFlags: boolean;
  readonly hidesOpenFiles: boolean;
  readonly forms: readonly CallForm[];
}

export const works = (attempt: () => unknown): Promise<boolean> =>
  (async () => attempt())().then(
    (result) => result !== false,
    () => false,
  );

export async function makeFolder(calls: FsCalls, folder: string): Promise<void> {
  if (await works(() => calls.onPath('mkdir', folder, { recursive: true }))) return;
  const parent = posix.dirname(folder);
  if (parent !== folder) await works(() => makeFolder(calls, parent));
  await calls.onPath('mkdir', folder);
}

async function withFile<T>(
  calls: FsCalls,
  path: string,
  flags: string | number,
  use: (handle: unknown) => Promise<T>,
): Promise<T> {
  const handle = await calls.onPath('open', path, flags, 0o600);
  try {
    return await use(handle);
  } finally {
    await works(() => calls.onHandle('close', handle));
  }
}

/** A form counts as offered if it does the same as the plain call in the simplest case. */
async function takesForm(calls: FsCalls, path: string, form: CallForm | undefined): Promise<boolean> {
  const floats = form === 'omitted' || form === 'minus-one';
  const move = async (op: 'read' | 'write', handle: unknown, bytes: Uint8Array, spelled: CallForm | undefined) =>
    transferInPlace(calls, {
      op,
      handle,
      segments: [bytes],
      vector: false,
      form: spelled,
      position: floats ? null : 2,
    });
  const found = new Uint8Array(3);
  await withFile(calls, path, 'w+', (handle) =>
    move('write', handle, Uint8Array.of(1, 2, 3), form === 'bigint' ? undefined : form),
  );
  return (
    (await withFile(calls, path, 'r+', (handle) => move('read', handle, found, form))) === 3 && found.join() === '1,2,3'
  );
}

export async function probeAbilities(calls: FsCalls, folder: string, name: string): Promise<Abilities> {
  const path = `${folder}/probe`;
  const all = ['close', 'read', 'write', 'fstat', 'readv', 'writev', ...OPTIONAL_NAMES] as const;
  let offered: HandleCall[];
  try {
    if (!calls.hasPathCall('mkdir')) throw new Error('it has no mkdir');
    await makeFolder(calls, folder);
    offered = await withFile(calls, path, 'w+', async (handle) => {
      // Some modules have the name, and a body that only refuses.
      const refuses = async (call: HandleCall, ...parts: unknown[]) =>
        (async () => calls.onHandle(call, handle, ...parts))().then(
          () => false,
          (error: unknown) =>
            /ENOSYS|ENOTSUP|EOPNOTSUPP|not (yet )?(implemented|supported)/i.test(
              `${(error as { code?: string })?.code} ${messageOf(error)}`,
            ),
        );
      const simplest = {
        readv: [[new Uint8Array(1)], 0],
        writev: [[new Uint8Array(1)], 0],
        ...Object.fromEntries(OPTIONAL_NAMES.map((call) => [call, OPTIONAL_CALLS[call].simplest])),
      };
      const present = all.filter((call) => calls.hasHandleCall(call, handle));
      const refused: string[] = [];
      for (const [call, parts] of Object.entries(simplest) as [HandleCall, unknown[]][]) {
        if (present.includes(call) && (await refuses(call, ...parts))) refused.push(call);
      }
      return present.filter((call) => !refused.includes(call));
    });
  } catch (error) {
    throw new UsageError(`${name} cannot make a file in ${folder}: ${messageOf(error)}`);
  }
  const missing = all.slice(0, 4).filter((call) => !offered.includes(call));
  if (missing.length > 0) throw new UsageError(`${name} is no fs module: it has no ${missing.join(', ')}`);
  const bits = numericFlags({ access: 'write', create: true }, calls.constants);
  const numeric = await works(() =>
    withFile(calls, `${path}-2`, bits, async (handle) => calls.onHandle('write', handle, Uint8Array.of(1), 0, 1, 0)),
  );
  const forms: CallForm[] = [];
  for (const form of CALL_FORMS) if (await works(() => takesForm(calls, path, form))) forms.push(form);
  const pathCalls: PathName[] = calls.hasPathCall('unlink') ? ['unlink'] : [];
  const simplest = { truncate: 0, link: `${path}-3`, rename: `${path}-4` };
  for (const [call, second] of Object.entries(simplest) as [PathName, unknown][]) {
    if (await works(() => calls.onPath(call, path, second))) pathCalls.push(call);
  }
  for (const call of ['mkdir', 'readdir', 'rmdir'] as const) {
    if (await works(() => calls.onPath(call, `${path}-5`))) pathCalls.push(call);
  }
  const hidesOpenFiles = await works(() =>
    withFile(calls, `${path}-6`, 'w+', async () => {
      await calls.onPath('unlink', `${path}-6`);
      return ((await calls.onPath('readdir', folder)) as string[]).some(isHidden);
    }),
  );
  for (const made of [path, `${path}-2`, `${path}-3`, `${path}-4`]) await works(() => calls.onPath('unlink', made));
  return { calls: offered, pathCalls, numericFlags: numeric, hidesOpenFiles, forms };
}
