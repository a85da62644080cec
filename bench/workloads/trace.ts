import { basename } from 'node:path';
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { Footprint } from '../traces/footprint.js';
import type { TraceRecord } from '../traces/record.js';
import type { TraceSurvey } from '../traces/survey.js';
import { oneFile, type PaperRatios, Request, type Workload } from '../workload.js';

/** A trace up to this long is parsed once. A longer one is streamed again for each pass. */
const MAX_KEPT_REQUESTS = 50_000;

/** They are all open during a replay. A program that used more has its files share these. */
const MAX_REPLAYED_FILES = 256;

/** A file cannot say which trace it is, so its name has to. */
const PAPERS_TRACES: readonly (readonly [RegExp, string, PaperRatios])[] = [
  [/websearch/i, 'WebSearch1', { section: '3.2.1', bdio: 1.59 }],
  [/tpc-?c/i, 'a file-level TPC-C trace', { section: '3.3.2', bdio: 2.02, bdr: 1.32 }],
];

async function* firstRecords(survey: TraceSurvey, limit: number): AsyncGenerator<TraceRecord[]> {
  let left = limit;
  for await (const records of survey.records()) {
    yield records.slice(0, left);
    if ((left -= records.length) <= 0) return;
  }
}

/** Cuts the packed pages into files, where one of the trace's own files ends. */
function filesOf(footprint: Footprint, bytes: number) {
  const units = [...footprint.unitStarts()];
  const unitsPerFile = Math.ceil(units.length / MAX_REPLAYED_FILES);
  const starts = units.filter((_, index) => index % unitsPerFile === 0).map(([, start]) => start);
  return {
    starts,
    sizes: starts.map((start, file) => (starts[file + 1] ?? bytes) - start),
    numbers: new Map(units.map(([unit], index) => [unit, Math.floor(index / unitsPerFile)])),
  };
}

export async function traceWorkload(
  path: string,
  survey: TraceSurvey,
  level: 'block' | 'file',
  limit = Infinity,
): Promise<Workload> {
  const footprint = new Footprint();
  let aligned = true;
  let count = 0;
  for await (const records of firstRecords(survey, limit)) {
    for (const record of records) {
      footprint.add(record);
      aligned &&= record.offset % SECTOR_SIZE === 0 && record.length % SECTOR_SIZE === 0;
    }
    count += records.length;
  }
  const bytes = footprint.pack();
  if (bytes === 0) throw new UsageError(`${path} reads and writes nothing, so there is nothing to replay`);

  const files = level === 'file' && survey.summary.format === 'strace' ? filesOf(footprint, bytes) : undefined;
  function requestOf(record: TraceRecord): Request {
    const file = files?.numbers.get(record.unit) ?? 0;
    const offset = record.length === 0 ? 0 : footprint.packedOffset(record) - (files?.starts[file] ?? 0);
    return new Request(record.kind as Request['call'], file, offset, record.length);
  }
  async function* stream(): AsyncGenerator<Request[]> {
    for await (const records of firstRecords(survey, limit)) yield records.map(requestOf);
  }
  const kept: Request[][] = [];
  if (count <= MAX_KEPT_REQUESTS) for await (const batch of stream()) kept.push(batch);

  const [, papersName, paper] = PAPERS_TRACES.find(([name]) => name.test(basename(path))) ?? [];
  return {
    name: 'trace',
    title: `${basename(path)}, ${level} level`,
    data: { ...oneFile(level, bytes), fileSizes: files?.sizes ?? [bytes] },
    aligned,
    finite: true,
    paper,
    mappedBytes: survey.summary.mappedBytes,
    notes: [
      ...survey.notes,
      ...(count === limit ? [`Only the first ${limit} requests are replayed.`] : []),
      `The ${sizeText(bytes)} that the trace touches are packed together and written beforehand. Its times are ignored.`,
      ...(files
        ? [
            `Files: ${files.numbers.size}, replayed in ${files.sizes.length} that stay open. Opening, growing and deleting them is not timed.`,
          ]
        : []),
      ...(paper ? [`Going by the file's name, the paper's ratio is the one for ${papersName}.`] : []),
    ],
    batches: () => (kept.length > 0 ? kept : stream()),
  };
}
