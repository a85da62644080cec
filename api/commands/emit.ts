import { decodeCounterexample } from '../../properties/counterexample.js';
import { expectedCalls } from '../../properties/reproducer.js';
import { objection } from '../../properties/validity.js';
import { traitsOf } from '../../properties/subject.js';
import { cProgram } from '../../report/c-program/program.js';
import { opsOf } from '../../spec/ops/table.js';
import { UsageError } from '../../spec/ports/errors.js';
import type { FilesPort } from '../../spec/ports/files.js';
import { readJsonFile } from '../io/input-file.js';
import { writeOutputFile } from '../io/output-file.js';

/** All that a file system could offer. Only its declarations are looked at. */
const ANY_FILE_SYSTEM = {
  kind: 'files',
  name: 'a file system',
  maxFileSize: 2 ** 44,
  directAlignment: 512,
  badAddresses: true,
};

/** Writes a saved counterexample as a stand-alone C program. */
export function emit(file: string, out: string): void {
  const { program, rule, profile } = decodeCounterexample(readJsonFile(file), file);
  const isPlain = program.kind === 'files' && program.steps.every(({ op }) => op !== 'powerLoss');
  const problem = isPlain && objection(program, traitsOf({ port: ANY_FILE_SYSTEM as FilesPort }, opsOf('files')));
  if (problem) throw new UsageError(`${file} cannot be made a C program: ${problem}`);
  writeOutputFile(out, cProgram(expectedCalls(program, profile), rule));
}
