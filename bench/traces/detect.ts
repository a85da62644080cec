import { blkparseParser, isBlkparseEvent } from './blkparse.js';
import { type Columns, needsHeader, rowReader } from './columns.js';
import { isNumber, type Separator, SEPARATORS, splitFields } from './fields.js';
import { fioParser, fioVersion } from './fio.js';
import { BadRecord, type Dialect, type LineParser, PastLimit, type TraceOptions } from './record.js';
import { StraceParser } from './strace/parser.js';
import { isStraceLine } from './strace/syntax.js';
import { bytesIn, DIRECTIONS, resemblesTencent, type Table, type TableFormat, TABLES } from './tables.js';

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
export function dialectOf(line: string, options: TraceOptions): Dialect | undefined {
  const allowed = (format: string) => (options.format ?? format) === format;
  if (allowed('fio') && fioVersion(line) !== undefined) return { format: 'fio', parse: fioParser() };
  if (allowed('blkparse') && isBlkparseEvent(line)) return { format: 'blkparse', parse: blkparseParser() };
  if (allowed('strace') && isStraceLine(line)) return new StraceParser();
  return tableDialects(line, options).find(({ parse }) => problemOf(parse, line) === undefined);
}

/** The same for named columns: `line` is their header, or their first row if they are all given by place. */
export function columnsDialectOf(line: string, columns: Columns): Dialect | undefined {
  for (const separator of separatorsIn(line)) {
    const split = (row: string) => splitFields(row, separator);
    const record = rowReader(columns, split(line));
    if (record === undefined) continue;
    const parse = (row: string) => (needsHeader(columns) && row === line ? undefined : record(split(row)));
    if (problemOf(parse, line) === undefined) return { format: 'columns', parse };
  }
  return undefined;
}

const separatorsIn = (line: string) => SEPARATORS.filter((separator) => separator === ' ' || line.includes(separator));

/** The plain way to split rows, and one that leaves out the columns that are empty in the first row. */
function splittersFor(firstRow: string, separator: Separator): ((row: string) => string[])[] {
  const split = (row: string) => splitFields(row, separator);
  const empty = split(firstRow).map((field) => field === '');
  return [split, (row) => split(row).filter((field, column) => field !== '' || !empty[column])];
}

function tableDialect(format: TableFormat, split: (row: string) => string[], { unit }: TraceOptions): Dialect {
  const table: Table = TABLES[format];
  const unitBytes = bytesIn(unit ?? table.unit);
  const parse = (line: string) => {
    try {
      return table.record(split(line), unitBytes);
    } catch (error) {
      if (!(error instanceof PastLimit) || unit !== undefined || table.unit === 'bytes') throw error;
      throw new BadRecord(`${error.message}; if the trace counts bytes, not sectors, use --unit bytes`);
    }
  };
  return { format, parse, split };
}

function tableDialects(line: string, options: TraceOptions): Dialect[] {
  const fits = (format: TableFormat, row: string[]) =>
    options.format === undefined ? ((TABLES[format] as Table).claims?.(row) ?? true) : options.format === format;
  return separatorsIn(line)
    .flatMap((separator) => splittersFor(line, separator))
    .flatMap((split) =>
      (Object.keys(TABLES) as TableFormat[])
        .filter((format) => fits(format, split(line)))
        .map((format) => tableDialect(format, split, options)),
    );
}

/** For a file with no good record: what is wrong with `line` in the format that it is most like. */
export function likelyProblem(line: string, options: TraceOptions): string | undefined {
  const only = options.format;
  if (only === 'blkparse' || only === 'fio') {
    return problemOf(only === 'fio' ? fioParser() : blkparseParser(), line)?.message;
  }
  const row = splitFields(line, separatorsIn(line)[0]!);
  const [, second = '', , fourth] = row;
  if (only === 'strace' || (only === undefined && fourth === undefined)) return undefined;
  const wordSecond = DIRECTIONS.has(second.toLowerCase()) ? 'alibaba' : 'msr';
  const allNumbers = resemblesTencent(row) ? 'tencent' : 'disksim';
  const format = only ?? (!isNumber(second) ? wordSecond : isNumber(fourth ?? '') ? allNumbers : 'spc');
  const problem = problemOf(tableDialects(line, { ...options, format })[0]!.parse, line);
  return problem && `${problem.message} (read as ${format})`;
}

/** Files that people take for traces, and how to get one instead. */
export function adviceOn(lines: readonly string[]): string | undefined {
  const has = (pattern: RegExp) => lines.some((line) => pattern.test(line));
  if (has(/^\[.+\]$/) && has(/^(rw|readwrite|bs|blocksize|size|ioengine|filename|directory)\s*=/)) {
    return 'is an fio job file, not a trace. Add write_iolog=FILE to a job, run fio, and replay that file';
  }
  if (has(/^% time\s+seconds/)) return 'is a summary from strace -c, not a trace. Use bdio bench record';
  return undefined;
}
