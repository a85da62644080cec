import { readFileSync } from 'node:fs';
import { type ReportPage, reportPage } from '../../report/html/frame.js';
import { writeOutputFile } from './output-file.js';
import { packagePath } from './package-root.js';

export { checkPage, explorePage, verifyPage } from '../../report/html/reports.js';

export const sharedStylesheet = (): string => readFileSync(packagePath('report/html/style.css'), 'utf8');

/** For `--html FILE`: one self-contained page. */
export function writeHtmlReport(path: string, page: ReportPage): void {
  writeOutputFile(path, reportPage(page, sharedStylesheet()));
}
