import type { AppsReport } from '../../bench/apps/results.js';
import type { Estimate } from '../../bench/statistics.js';
import { sizeText } from '../../spec/ports/sizes.js';
import { columns } from '../table.js';
import { counted, plain } from '../text.js';

const spread = ({ median, low, high }: Estimate) => `${median.toFixed(2)} (${low.toFixed(2)} to ${high.toFixed(2)})`;

/** The result of `bdio bench apps` or `boot`, for a terminal. */
export function appsText(report: AppsReport): string {
  const { workload, source, build, rounds, sizeBytes, cacheBytes, results, skipped } = report;
  const rows = results.map(({ app, device, mode = '', seconds, speedup, lead, copiesPerByte }) => [
    app,
    device,
    mode,
    spread(seconds),
    speedup === undefined ? '' : spread(speedup),
    copiesPerByte?.toFixed(2) ?? '',
    lead?.verdict ?? '',
  ]);
  const lines = [
    workload === 'boot'
      ? `A guest with its disk on the mount: ${source}`
      : `Programs on the mount: ${source}, built with: ${build}`,
    ...columns(
      [['program', 'device', 'mode', 'seconds', 'speed against buffered', 'copies a byte', ''], ...rows],
      [3, 4, 5],
    ),
    '',
    ...skipped.map((reason) => `Skipped ${reason}`),
    `Medians and quartiles of ${counted(rounds, 'round')}. Devices of ${sizeText(sizeBytes)}, with a cache of ${sizeText(cacheBytes)}.`,
    'Each call on the mount crosses FUSE; those on tmpfs do not.',
  ];
  return lines.map((line) => `${plain(line)}\n`).join('');
}
