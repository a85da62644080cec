import type { Command } from 'commander';
import { verifyPage, writeHtmlReport } from '../api/io/html.js';
import type { Report } from '../api/index.js';
import { renderJunit, renderReport } from '../api/io/render.js';
import { emit, EXIT_STATUS, writeReport } from './output.js';

export interface ReportFlags {
  readonly json?: string;
  readonly junit?: string;
  readonly html?: string;
}

export const HTML_OPTION = ['--html <file>', 'write the report as one self-contained page'] as const;

export function addReportOptions(command: Command): Command {
  return command
    .option('--json <file>', 'write the report as JSON; - is standard output')
    .option('--junit <file>', 'write the report as JUnit XML')
    .option(...HTML_OPTION);
}

export function deliver(report: Report, { json, junit, html }: ReportFlags, isReplay: boolean): void {
  emit(report, renderReport(report, isReplay), json);
  if (junit !== undefined) writeReport(junit, renderJunit(report));
  if (html !== undefined) writeHtmlReport(html, verifyPage(report, isReplay ? 'bdio replay' : 'bdio verify'));
  process.exitCode = EXIT_STATUS[report.verdict];
}

/** The first Ctrl-C lets the run clean up and report; a second ends it at once. */
export async function interruptible<T>(run: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const interrupt = () => (controller.signal.aborted ? process.exit(130) : controller.abort());
  // A closing terminal may send its signal twice.
  const hangUp = () => controller.abort();
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt).on('SIGHUP', hangUp);
  try {
    return await run(controller.signal);
  } catch (error) {
    if (!controller.signal.aborted) throw error;
    process.stderr.write('bdio: interrupted before anything was checked\n');
    return process.exit(EXIT_STATUS.inconclusive);
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt).off('SIGHUP', hangUp);
  }
}
