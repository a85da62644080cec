import { UsageError } from '../../spec/ports/errors.js';
import { CALL_FORMS, type FilesPort } from '../../spec/ports/files.js';
import { probeAbilities, works } from './fs-abilities.js';
import { type Announce, announced, type FsModule, promiseCalls, synchronousCalls } from './fs-calls.js';
import { fsFiles } from './fs-files.js';
import { guardResources } from './resources.js';

export interface FsPort {
  readonly port: FilesPort;
  readonly without: readonly string[];
  readonly untested: readonly string[];
  removeFolder(): Promise<unknown>;
}

/** A port for each API that the object has: the synchronous one first. */
export async function fsPorts(
  fs: FsModule,
  name: string,
  folder: string,
  maxFileSize: number | undefined,
  announce?: Announce,
): Promise<FsPort[]> {
  const flavours = [
    { calls: synchronousCalls(fs), concurrency: 'none' as const },
    { calls: promiseCalls(fs), concurrency: 'real' as const },
  ].flatMap(({ calls, concurrency }) => (calls === undefined ? [] : [{ calls, concurrency }]));
  if (flavours.length === 0) throw new UsageError(`${name} is no fs module: it has neither openSync nor promises.open`);
  const ports: FsPort[] = [];
  for (const { calls, concurrency } of flavours) {
    const portName = ports.length === 0 ? name : `${name} (promises)`;
    const path = ports.length === 0 ? folder : `${folder}-promises`;
    const abilities = await probeAbilities(announced(calls, announce), path, portName);
    const vectors = abilities.calls.includes('readv') && abilities.calls.includes('writev');
    const lacking = [
      ...(vectors ? [] : ['readv and writev']),
      ...(abilities.numericFlags ? [] : ['numeric flags']),
      ...CALL_FORMS.filter((form) => !abilities.forms.includes(form)).map(
        (form) => `the ${form} form of read and write`,
      ),
    ];
    ports.push({
      port: {
        kind: 'files',
        name: portName,
        dialect: 'node',
        concurrency,
        vectors,
        hidesOpenFiles: abilities.hidesOpenFiles,
        syncFlag: abilities.numericFlags && calls.constants.O_SYNC !== undefined,
        ...(maxFileSize !== undefined && { maxFileSize }),
        create: ({ overlapping }) =>
          fsFiles(guardResources(calls, path), { path, abilities, native: false, overlapping }),
      },
      without: abilities.numericFlags ? [] : ['write-only'],
      untested: lacking.map((what) => `${portName}: ${what}`),
      removeFolder: () => works(() => calls.onPath('rmdir', path)),
    });
  }
  return ports;
}
