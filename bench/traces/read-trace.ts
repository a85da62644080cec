import { UsageError } from '../../spec/ports/errors.js';
import { type Dialect, dialectOf, likelyProblem, resemblesRecord } from './detect.js';
import { readLines } from './lines.js';
import { BadRecord, excerpt, TRACE_FORMATS, type TraceFormat, type TraceRecord } from './record.js';

/** How many lines, blank ones and comments aside, may come before the first record. */
export const MAX_TITLE_LINES = 1000;

/** Comments, code fences and empty rows. "#REF!" and its like are a spreadsheet's errors, not comments. */
const NOTHING_TO_READ = /^(#(?![A-Z/0]+[!?]|N\/A)|\/\/|```|[\s,;|"']*$)/;

interface Line {
  readonly number: number;
  readonly text: string;
}

/** One pass over a trace. Memory does not grow with its length. */
export class TraceReader {
  /** Lines before the first record that were taken for a title or header. */
  readonly titles: Line[] = [];
  private dialect: Dialect | undefined;
  private lineNumber = 0;

  constructor(
    private readonly path: string,
    private readonly only?: TraceFormat,
  ) {}

  /** Known once a record has been read. */
  get format(): TraceFormat | undefined {
    return this.dialect?.format;
  }

  async *batches(): AsyncGenerator<TraceRecord[]> {
    for await (const lines of readLines(this.path)) {
      const records = [];
      try {
        for (const line of lines) {
          this.lineNumber++;
          const record = this.read(line.trim());
          if (record !== undefined) records.push(record);
        }
      } catch (error) {
        throw error instanceof BadRecord ? this.refusal(this.lineNumber, error.message) : error;
      }
      yield records;
    }
    if (this.dialect === undefined) throw this.unknownFormat();
  }

  private read(text: string): TraceRecord | undefined {
    if (NOTHING_TO_READ.test(text)) return undefined;
    if (this.dialect === undefined) {
      this.dialect = dialectOf(text, this.only);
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

  private checkTitles({ parse }: Dialect): void {
    for (const { number, text } of this.titles.filter((title) => resemblesRecord(title.text))) {
      try {
        parse(text);
      } catch (error) {
        throw error instanceof BadRecord ? this.refusal(number, error.message) : error;
      }
    }
  }

  private unknownFormat(): UsageError {
    const suspect = this.titles.find(({ text }) => resemblesRecord(text));
    const problem = suspect && likelyProblem(suspect.text, this.only);
    if (suspect && problem) return this.refusal(suspect.number, problem);
    const first = suspect ?? this.titles[0];
    if (first === undefined) return new UsageError(`${this.path} is empty: it holds no records`);
    const formats = this.only ?? TRACE_FORMATS.join(', ');
    return this.refusal(first.number, `${excerpt(first.text)} is in no known trace format (tried ${formats})`);
  }

  private refusal(lineNumber: number, cause: string): UsageError {
    return new UsageError(`${this.path}, line ${lineNumber}: ${cause}`);
  }
}
