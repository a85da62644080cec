import { blkparseRecord, isBlkparseEvent } from './blkparse.js';
import { isNumber, type Separator, SEPARATORS, splitFields } from './fields.js';
import { fioParser, fioVersion } from './fio.js';
import { BadRecord, type LineParser, type TraceFormat } from './record.js';
import { disksimRecord, msrRecord, spcRecord } from './tables.js';

export interface Dialect {
  readonly format: TraceFormat;
  readonly parse: LineParser;
}

const TABLES = [
  ['msr', msrRecord],
  ['spc', spcRecord],
  ['disksim', disksimRecord],
] as const;

/** Why a line cannot be read, or `undefined` if it can. */
function problemOf(parse: LineParser, line: string): BadRecord | undefined {
  try {
    parse(line);
    return undefined;
  } catch (error) {
    if (error instanceof BadRecord) return error;
    throw error;
  }
}

/** Whether a line that fits no format is a damaged record, and so must not pass for a title. */
export function resemblesRecord(line: string): boolean {
  const words = line.split(/[\s,;|"']+/).filter((word) => word !== '');
  const recordWords = words.filter((word) => isNumber(word) || /^(r|w|read|write|\+)$/i.test(word));
  return words.some(isNumber) && recordWords.length * 2 > words.length;
}

/** The dialect in which `line` is a good first record or header. */
export function dialectOf(line: string, only?: TraceFormat): Dialect | undefined {
  const allowed = (format: TraceFormat) => only === undefined || only === format;
  if (allowed('fio') && fioVersion(line) !== undefined) return { format: 'fio', parse: fioParser() };
  if (allowed('blkparse') && isBlkparseEvent(line)) return { format: 'blkparse', parse: blkparseRecord };
  return tableDialects(line, only).find(({ parse }) => problemOf(parse, line) === undefined);
}

/** The plain way to split rows, and one that leaves out the columns that are empty in the first row. */
function splittersFor(firstRow: string, separator: Separator): ((row: string) => string[])[] {
  const split = (row: string) => splitFields(row, separator);
  const empty = split(firstRow).map((field) => field === '');
  return [split, (row) => split(row).filter((field, column) => field !== '' || !empty[column])];
}

function tableDialects(line: string, only: TraceFormat | undefined): Dialect[] {
  const separators = SEPARATORS.filter((separator) => separator === ' ' || line.includes(separator));
  return separators
    .flatMap((separator) => splittersFor(line, separator))
    .flatMap((split) =>
      TABLES.filter(([format]) => only === undefined || only === format).map(([format, record]) => ({
        format,
        parse: (text: string) => record(split(text)),
      })),
    );
}

/** For a file with no good record: what is wrong with `line` in the format that it is most like. */
export function likelyProblem(line: string, only?: TraceFormat): string | undefined {
  if (only === 'blkparse' || only === 'fio') {
    return problemOf(only === 'fio' ? fioParser() : blkparseRecord, line)?.message;
  }
  const [separator = ' '] = SEPARATORS.filter((each) => line.includes(each));
  const [, second = '', , fourth] = splitFields(line, separator);
  if (only === undefined && fourth === undefined) return undefined;
  const format = only ?? (!isNumber(second) ? 'msr' : isNumber(fourth ?? '') ? 'disksim' : 'spc');
  const problem = problemOf(tableDialects(line, format)[0]!.parse, line);
  return problem && `${problem.message} (read as ${format})`;
}
