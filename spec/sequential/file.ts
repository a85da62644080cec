import { type Content, overwrite, placed, type Run, slice, zeros } from './content.js';

/** A file is a sequence of bytes. Every other machine refines this one. */
export interface ByteFile {
  readonly size: number;
  readonly content: Content;
}

export const EMPTY_FILE: ByteFile = { size: 0, content: [] };

export function readFile(file: ByteFile, position: number, length: number): Run[] {
  return slice(file.content, position, Math.min(position + length, file.size));
}

export function writeFile(file: ByteFile, position: number, length: number, data: number): ByteFile {
  if (length === 0) return file;
  const content = overwrite(file.content, placed(data, position, length));
  return { size: Math.max(file.size, position + length), content };
}

export function resizeFile(file: ByteFile, size: number): ByteFile {
  return { size, content: overwrite(file.content, zeros(size, file.size)) };
}

export function punchFile(file: ByteFile, position: number, length: number): ByteFile {
  return { size: file.size, content: overwrite(file.content, zeros(position, position + length)) };
}

const moved = (run: Run, by: number): Run => ({
  start: run.start + by,
  end: run.end + by,
  source: run.source,
  shift: run.shift - by,
});

export function copyInto(file: ByteFile, position: number, source: ByteFile, from: number, length: number): ByteFile {
  if (length === 0) return file;
  const runs = slice(source.content, from, from + length).map((run) => moved(run, position - from));
  return { size: Math.max(file.size, position + length), content: runs.reduce(overwrite, file.content) };
}

/** Moves the bytes from `from` on so that they start at `to`. A gap that this opens is zeros. */
export function shiftTail(file: ByteFile, from: number, to: number): ByteFile {
  return copyInto(resizeFile(file, Math.min(from, to)), to, file, from, file.size - from);
}
