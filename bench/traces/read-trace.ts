import { UsageError } from '../../spec/ports/errors.js';
import { type Columns, COLUMNS_USAGE, headerConflict, needsHeader, parseColumns } from './columns.js';
import { adviceOn, columnsDialectOf, dialectOf, likelyProblem, resemblesRecord } from './detect.js';
import { readLines } from './lines.js';
import {
  BadRecord,
  type Dialect,
  excerpt,
  type LineParser,
  TRACE_FORMATS,
  type TraceOptions,
  type TraceRecord,
} from './record.js';
import { tableOf } from './tables.js';

/** How many lines, blank ones and comments aside, may come before the first record. */
export const MAX_TITLE_LINES = 1000;

/** Comments, code fences and empty rows. "#REF!" and its like are a spreadsheet's errors, not comments. */
const NOTHING_TO_READ = /^(#(?![A-Z/0]+[!?]|N\/A)|\/\/|```|[\s,;|"']*$)/;

/** In an fio log, this is a file's name and no comment. */
const DOUBLE_SLASH_PATH = /^\/\/\S/;

interface Line {
  readonly number: number;
  readonly text: string;
}

/** One pass over a trace. Memory does not grow with its length. */
export class TraceReader {
  /** Lines before the first record that were taken for a title or header. */
  readonly titles: Line[] = [];
  /** Known once a record has been read. */
  dialect: Dialect | undefined;
  private readonly columns: Columns | undefined;
  private lineNumber = 0;

  constructor(
    private readonly path: string,
    private readonly options: TraceOptions,
  ) {
    if (options.columns === undefined) return;
    if ((options.format ?? options.unit) !== undefined) {
      throw new UsageError('--columns gives the layout and its units, so it takes no --format or --unit');
    }
    this.columns = parseColumns(options.columns);
  }

  async *batches(): AsyncGenerator<TraceRecord[]> {
    for await (const lines of readLines(this.path)) {
      const records = [];
      try {
        for (const line of lines) {
          this.lineNumber++;
          const record = this.read(line.trim());
          if (Array.isArray(record)) for (const each of record) records.push(each);
          else if (record !== undefined) records.push(record);
        }
      } catch (error) {
        throw error instanceof BadRecord ? this.refusal(this.lineNumber, error.message) : error;
      }
      yield records;
    }
    if (this.dialect === undefined) throw this.unknownFormat();
  }

  private isBlank(text: string): boolean {
    if (!NOTHING_TO_READ.test(text)) return false;
    if (this.dialect !== undefined) return !(this.dialect.format === 'fio' && DOUBLE_SLASH_PATH.test(text));
    // A header is often written as a comment.
    return !(this.columns && needsHeader(this.columns) && columnsDialectOf(text, this.columns));
  }

  private read(text: string): ReturnType<LineParser> {
    if (this.isBlank(text)) return undefined;
    if (this.dialect === undefined) {
      this.dialect = this.columns ? columnsDialectOf(text, this.columns) : dialectOf(text, this.options);
      if (this.dialect === undefined) {
        if (this.titles.push({ number: this.lineNumber, text }) > MAX_TITLE_LINES) throw this.unknownFormat();
        return undefined;
      }
      this.checkTitles(this.dialect);
    }
    try {
      return this.dialect.parse(text);
    } catch (error) {
      // Files that were joined repeat their header.
      if (this.titles.some((title) => title.text === text)) return undefined;
      throw error;
    }
  }

  private checkTitles({ format, parse, split }: Dialect): void {
    const table = tableOf(format);
    if (this.options.unit !== undefined && table === undefined) {
      throw new UsageError(`${this.path} is ${format} output, whose units are fixed: leave out --unit`);
    }
    const header = this.titles.findLast(({ text }) => !resemblesRecord(text));
    const conflict = header && table && split && !this.options.format && headerConflict(split(header.text), table);
    if (conflict)
      throw this.refusal(header.number, `the rows look like ${format}, but ${conflict}. Use ${COLUMNS_USAGE}`);
    for (const { number, text } of this.titles.filter((title) => resemblesRecord(title.text))) {
      try {
        parse(text);
      } catch (error) {
        throw error instanceof BadRecord ? this.refusal(number, error.message) : error;
      }
    }
  }

  private unknownFormat(): UsageError {
    const advice = adviceOn(this.titles.map(({ text }) => text));
    if (advice !== undefined) return new UsageError(`${this.path} ${advice}`);
    const suspect = this.titles.find(({ text }) => resemblesRecord(text));
    if (this.columns && this.titles.length > 0) {
      const { number, text } = this.titles[0]!;
      const names = [...this.columns.values()].join(', ');
      return this.refusal(number, `neither ${excerpt(text)} nor a later line fits the columns ${names}`);
    }
    const problem = suspect && likelyProblem(suspect.text, this.options);
    const otherwise = `A table in another layout needs ${COLUMNS_USAGE}`;
    if (suspect && problem) return this.refusal(suspect.number, `${problem}. ${otherwise}`);
    const first = suspect ?? this.titles[0];
    if (first === undefined) return new UsageError(`${this.path} is empty: it holds no records`);
    const formats = this.options.format ?? TRACE_FORMATS.join(', ');
    return this.refusal(
      first.number,
      `${excerpt(first.text)} is in no known trace format (tried ${formats}). ${otherwise}`,
    );
  }

  private refusal(lineNumber: number, cause: string): UsageError {
    return new UsageError(`${this.path}, line ${lineNumber}: ${cause}`);
  }
}
