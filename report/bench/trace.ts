import type { TraceSummary } from '../../bench/traces/record.js';
import { counted, plain } from '../text.js';

export function describeTrace({ format, reads, writes, bytesRead, bytesWritten }: TraceSummary): string {
  const read = `${counted(reads, 'read')} of ${counted(bytesRead, 'byte')}`;
  return `${format} trace: ${read}, ${counted(writes, 'write')} of ${counted(bytesWritten, 'byte')}`;
}

export function traceText(summary: TraceSummary, notes: readonly string[]): string {
  return [describeTrace(summary), ...notes].map((line) => `${plain(line)}\n`).join('');
}
