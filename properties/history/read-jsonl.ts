import { UsageError } from '../../spec/ports/errors.js';
import type { History, HistoryCall, HistoryOp, Where } from '../../spec/consistency/history.js';
import { bytesOf, decodeHeader, decodeLine, type Header, HEADER_EXAMPLE, type Line } from './jsonl-lines.js';
import { lastAtMost } from '../../spec/consistency/range-map.js';

const MAX_LINE_CHARACTERS = 128 * 2 ** 20;
const MAX_LINES = 2_000_000;
const MAX_DATA_BYTES = 4 * 2 ** 30;
const NO_BYTES = new Uint8Array(0);
const UNNAMED = 'f';

type CallLine = Exclude<Line, { op: 'initial' | 'contents' | 'powerLoss' }>;

function refuse(message: string): never {
  throw new UsageError(message);
}

const missingBytes = (): never => refuse('the bytes are missing: give them as "text", "hex" or "base64"');

const whereOf = (place: number | 'append' | { descriptor: string | number }): Where =>
  typeof place === 'object' ? { descriptor: String(place.descriptor) } : place;

function opOf(line: CallLine): HistoryOp {
  const answered = line.end !== undefined && line.error === undefined;
  switch (line.op) {
    case 'read': {
      const data = bytesOf(line) ?? (answered ? missingBytes() : NO_BYTES);
      if (data.length > line.length) refuse(`the read returned ${data.length} bytes, but asked for ${line.length}`);
      return { op: line.op, position: whereOf(line.position), length: line.length, data };
    }
    case 'write': {
      const data = bytesOf(line) ?? missingBytes();
      const { count = data.length, sync = false } = line;
      if (count > data.length) refuse(`the write counted ${count} bytes, but offered ${data.length}`);
      return { op: line.op, position: whereOf(line.position), data, sync, ...(answered && { count }) };
    }
    case 'punch':
      return { op: line.op, position: line.position, length: line.length, sync: line.sync === true };
    case 'size':
      return { op: line.op, size: line.size ?? (answered ? refuse('"size" is missing') : 0) };
    case 'sync':
      return { op: line.op };
    case 'truncate':
    case 'grow':
      return { op: line.op, size: line.size };
  }
}

/** Collects lines, and refuses those that contradict one another. */
class HistoryBuilder {
  private readonly initial = new Map<string, { size: number; chunks: { position: number; data: Uint8Array }[] }>();
  private readonly calls: HistoryCall[] = [];
  private readonly subject: History['subject'];
  private dataBytes = 0;

  constructor(private readonly header: Header) {
    this.subject = header.subject ?? 'file';
  }

  add(line: Line, id: number): void {
    const file = ('file' in line ? line.file : undefined) ?? UNNAMED;
    if (line.op === 'powerLoss') this.calls.push({ op: line.op, id, client: 0, file, start: line.start });
    else if (line.op === 'initial') {
      if (this.initial.has(file)) refuse(`"${file}" already has an initial size`);
      this.initial.set(file, { size: line.size, chunks: [] });
    } else if (line.op === 'contents') this.addContents(file, line.position, bytesOf(line) ?? missingBytes());
    else this.addCall(line, file, id);
  }

  /** Errors name their own line. */
  finish(): History {
    const losses = this.calls.filter((call) => call.op === 'powerLoss').sort((a, b) => b.start - a.start);
    for (const { id, start, end } of losses.length > 0 ? this.calls : []) {
      // The latest come first, so the last one that follows the start is the next to strike.
      const next = losses[lastAtMost(losses.length, (index) => (losses[index]!.start > start ? 0 : 1), 0)]!;
      if (end === undefined || next.start <= start || end <= next.start) continue;
      refuse(`line ${id}: the call returns after the power loss of line ${next.id}; leave out its "end"`);
    }
    const { subject, calls } = this;
    return { subject, direct: this.header.direct === true, initial: Object.fromEntries(this.initial), calls };
  }

  private addContents(file: string, position: number, data: Uint8Array): void {
    const { size, chunks } = this.initial.get(file) ?? refuse(`"${file}" needs an "initial" line before its contents`);
    if (position + data.length > size) refuse(`the contents end at ${position + data.length}, past the size ${size}`);
    this.count(data);
    chunks.push({ position, data });
  }

  private addCall(line: CallLine, file: string, id: number): void {
    const { start, end, error, faulted, client = 0 } = line;
    if (end !== undefined && end < start) refuse(`the call ends at ${end}, before it starts at ${start}`);
    if (error === '') refuse('"error" is empty; leave it out if the call succeeded');
    const op = opOf(line);
    if ('data' in op) this.count(op.data);
    if ('position' in op && typeof op.position === 'number') {
      const reach = op.position + (op.op === 'write' ? op.data.length : op.length);
      if (!Number.isSafeInteger(reach)) refuse('the call reaches past offset 2^53 - 1');
    }
    if (this.subject === 'device') this.checkDeviceCall(op, file);
    this.calls.push({ ...op, id, client, file, start, end, error, faulted });
  }

  private checkDeviceCall(op: HistoryOp, file: string): void {
    const { size } = this.initial.get(file) ?? refuse(`"${file}" needs an "initial" line with its size first`);
    if (op.op === 'truncate' || op.op === 'grow' || ('position' in op && op.position === 'append')) {
      refuse('a device never changes size, so it has no truncate, grow or append');
    }
    if (op.op === 'write' && typeof op.position === 'number' && (op.count ?? 0) > Math.max(0, size - op.position)) {
      refuse(`the write counted bytes past the device's end at ${size}`);
    }
  }

  private count(data: Uint8Array): void {
    this.dataBytes += data.length;
    if (this.dataBytes > MAX_DATA_BYTES) refuse('a history holds at most 4 GiB of data');
  }
}

/** Reads a history from its text, given in pieces of any size. Each call's `id` is its line number. */
export async function readHistory(pieces: AsyncIterable<string> | Iterable<string>): Promise<History> {
  let builder: HistoryBuilder | undefined;
  let number = 0;
  const take = (text: string) => {
    number++;
    const json = text.trim();
    if (json === '') return;
    try {
      if (number > MAX_LINES) refuse(`a history has at most ${MAX_LINES.toLocaleString('en-US')} lines`);
      if (builder === undefined) builder = new HistoryBuilder(decodeHeader(json));
      else builder.add(decodeLine(json), number);
    } catch (error) {
      throw error instanceof UsageError ? new UsageError(`line ${number}: ${error.message}`) : error;
    }
  };
  let unfinished = '';
  let afterReturn = false;
  for await (const piece of pieces) {
    if (piece === '') continue;
    const lines = (afterReturn && piece.startsWith('\n') ? piece.slice(1) : piece).split(/\r\n?|\n/);
    afterReturn = piece.endsWith('\r');
    lines[0] = unfinished + lines[0]!;
    if (lines[0].length > MAX_LINE_CHARACTERS) refuse(`line ${number + 1}: a line is at most 128 MiB long`);
    unfinished = lines.pop()!;
    for (const line of lines) take(line);
  }
  take(unfinished);
  return (builder ?? refuse(`it is empty; a history begins with the line ${HEADER_EXAMPLE}`)).finish();
}
