// Requests of one size on one file or device: §3.1 and §3.3.3 of the paper.
import { SECTOR_SIZE } from '../../spec/ports/common.js';
import { UsageError } from '../../spec/ports/errors.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { Rng } from '../rng.js';
import { batchLength, type DataSet, Request, type Workload } from '../workload.js';

export type Direction = 'read' | 'write';

function fixedSize(data: DataSet, call: Direction, size: number, offsets: () => () => number): Workload['batches'] {
  if (size > data.bytes)
    throw new UsageError(`a request of ${sizeText(size)} does not fit ${sizeText(data.bytes)} of data`);
  return function* (clients) {
    const nextOffset = offsets();
    for (;;) yield Array.from({ length: batchLength(size, clients) }, () => new Request(call, 0, nextOffset(), size));
  };
}

/** Aligned requests start at a multiple of their size; the others start at any byte. */
export function randomWorkload(data: DataSet, call: Direction, size: number, aligned: boolean, seed: number): Workload {
  const series = `random ${call}, ${aligned ? 'aligned' : 'unaligned'}, ${data.level} level`;
  const isPapers = data.level === 'block' && aligned && size === 4096 && call === 'read';
  const step = aligned ? size : 1;
  const places = Math.floor((data.bytes - size) / step) + 1;
  return {
    name: 'random',
    title: `${sizeText(size)} ${series}`,
    data,
    aligned: aligned && size % SECTOR_SIZE === 0,
    // The paper gives BDIO as 2.9 times buffered I/O, and 1.18 times O_DIRECT.
    paper: isPapers ? { section: '3.1', bdio: 2.9, direct: 2.46 } : undefined,
    writesEverywhere: call === 'write',
    sweep: { series, requestBytes: size },
    batches: fixedSize(data, call, size, () => {
      const rng = new Rng(seed);
      return () => rng.below(places) * step;
    }),
  };
}

export function sequentialWorkload(data: DataSet, call: Direction, size: number): Workload {
  const series = `sequential ${call}, ${data.level} level`;
  const places = Math.floor(data.bytes / size);
  const isPapers = data.level === 'file' && size === 2 ** 20;
  return {
    name: 'sequential',
    title: `${sizeText(size)} ${series}`,
    data,
    aligned: size % SECTOR_SIZE === 0,
    paper: isPapers ? { section: '3.3.3', bdio: call === 'read' ? 1.65 : 1.46 } : undefined,
    notes: isPapers
      ? ["The paper's sequential figures were taken inside a virtual machine whose disk was a file."]
      : [],
    writesEverywhere: call === 'write',
    sweep: { series, requestBytes: size },
    batches: fixedSize(data, call, size, () => {
      let place = 0;
      return () => (place++ % places) * size;
    }),
  };
}
