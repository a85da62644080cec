// Filebench's file server (§3.3.1 of the paper).
import { Rng } from '../rng.js';
import { type DataSet, Request, type Workload } from '../workload.js';

export const MEAN_FILE_BYTES = 128 * 1024;
export const MIN_FILES = 20;
const SHARE_MADE_BEFOREHAND = 0.8;
const MAX_CALL_BYTES = 2 ** 20;
const MAX_APPEND_BYTES = 16 * 1024;

function drawSize(rng: Rng, meanBytes: number): number {
  return Math.ceil(rng.gammaOneAndAHalf(meanBytes));
}

/** Plays the loop ahead of the file system, knowing what each file will hold. */
class Server {
  private readonly sizes: (number | undefined)[];
  private readonly present: number[] = [];
  private readonly absent: number[] = [];

  constructor(
    data: DataSet,
    private readonly meanBytes: number,
    private readonly rng: Rng,
  ) {
    this.sizes = [...data.fileSizes];
    for (const [file, size] of this.sizes.entries()) (size === undefined ? this.absent : this.present).push(file);
  }

  /** No file is used twice in a batch, so its loops can run at the same time. */
  batch(wantedLoops: number): Request[] {
    const loops = Math.min(wantedLoops, this.absent.length, Math.floor(this.present.length / 4));
    const requests: Request[] = [];
    const used: number[] = [];
    for (let loop = 0; loop < loops; loop++) used.push(...this.loop(requests));
    for (const file of used) (this.sizes[file] === undefined ? this.absent : this.present).push(file);
    return requests;
  }

  private take(files: number[]): number {
    const index = this.rng.below(files.length);
    const file = files[index]!;
    files[index] = files.at(-1)!;
    files.pop();
    return file;
  }

  private loop(requests: Request[]): number[] {
    const { sizes, rng, present } = this;
    const session = (opening: 'create' | 'open', call: 'read' | 'write', file: number, from: number, to: number) => {
      requests.push(new Request(opening, file, 0, 0, opening !== 'create'));
      for (let offset = from; offset < to; offset += MAX_CALL_BYTES) {
        requests.push(new Request(call, file, offset, Math.min(MAX_CALL_BYTES, to - offset), true));
      }
      requests.push(new Request('close', file, 0, 0, true));
      sizes[file] = to;
    };
    const created = this.take(this.absent);
    const [appended, read, deleted, examined] = [
      this.take(present),
      this.take(present),
      this.take(present),
      this.take(present),
    ];
    session('create', 'write', created, 0, drawSize(rng, this.meanBytes));
    session('open', 'write', appended, sizes[appended]!, sizes[appended]! + 1 + rng.below(MAX_APPEND_BYTES));
    session('open', 'read', read, 0, sizes[read]!);
    requests.push(new Request('delete', deleted, 0, 0, true), new Request('stat', examined, 0, 0, true));
    sizes[deleted] = undefined;
    return [created, appended, read, deleted, examined];
  }
}

/** Room for the files that are not made yet, for appends, for part-filled blocks and for chance. */
export function fileserverPeakBytes(files: number, meanBytes = MEAN_FILE_BYTES): number {
  return Math.ceil((files + 4 * Math.sqrt(files)) * (meanBytes + MAX_APPEND_BYTES / 2 + 4096));
}

export function fileserverWorkload(files: number, seed: number, meanBytes = MEAN_FILE_BYTES): Workload {
  const rng = new Rng(seed);
  const fileSizes = Array.from({ length: files }, (_, file) =>
    file < files * SHARE_MADE_BEFOREHAND ? drawSize(rng, meanBytes) : undefined,
  );
  const bytes = fileSizes.reduce((sum: number, size) => sum + (size ?? 0), 0);
  const data: DataSet = { level: 'files', fileSizes, bytes, peakBytes: fileserverPeakBytes(files, meanBytes) };
  return {
    name: 'fileserver',
    title: `file server, ${files} files`,
    data,
    aligned: false,
    writesEverywhere: true,
    paper: { section: '3.3.1', bdio: 1.58, bdr: 1.94 },
    *batches(clients) {
      const server = new Server(data, meanBytes, new Rng(seed + 1));
      for (;;) yield server.batch(Math.max(16, 4 * clients));
    },
  };
}
