import { Creation, NameHistory } from '../../spec/consistency/names.js';
import type { NameCall } from '../../spec/ops/file-names.js';
import type { OpenFlags } from '../../spec/ports/files.js';
import { Broken } from '../broken.js';
import { type Program, newFilesOf } from '../program.js';
import type { Call } from '../run/call.js';

/** One opening of a name. Beside a rename, or after a power loss, it may have reached any of several files. */
export interface Opening {
  readonly flags: OpenFlags;
  readonly files: readonly string[];
}

/** Follows the descriptors of a history to their files, and judges the calls on names. */
export class OpenFiles {
  private readonly names: NameHistory;
  private readonly openings = new Map<number, Opening>();
  private readonly begun = new Map<Call, { readonly moment: number; readonly refusal: string | undefined }>();
  private readonly creations: ReadonlyMap<string, Creation>;
  private readonly racing = new Map<Call, ReturnType<Creation['begin']>>();

  constructor(program: Program) {
    const { files = [], descriptors = [] } = program.setup;
    this.creations = new Map(newFilesOf(program).map((name) => [name, new Creation()]));
    this.names = new NameHistory(files.map(({ name }) => name));
    for (const flags of descriptors) this.openings.set(flags.fd, { flags, files: [flags.file] });
  }

  of(fd: number): Opening | undefined {
    return this.openings.get(fd);
  }

  begin(call: Call): void {
    const step = call.step as NameCall;
    if (step.op === 'open' && this.creations.has(step.file))
      this.racing.set(call, this.creations.get(step.file)!.begin(step));
    const changes = step.op === 'rename' || step.op === 'link' || step.op === 'unlink';
    this.begun.set(call, { moment: this.names.moment, refusal: changes ? this.names.begin(step) : undefined });
  }

  /** Returns true if the call was rightly refused. Any other error is the caller's to judge. */
  end(call: Call, error: string | undefined): boolean {
    const step = call.step as NameCall;
    const { moment, refusal } = this.begun.get(call)!;
    if (step.op === 'open' && this.racing.has(call)) {
      const objection = this.racing.get(call)!(error);
      if (objection) throw new Broken('HIST-NAMES', objection);
      if (error === undefined) this.openings.set(step.fd, { flags: step, files: [step.file] });
      return error === 'ENOENT' || error === 'EEXIST';
    } else if (step.op === 'open') {
      const possible = this.names.filesOf(step.file, moment);
      const files = possible.filter((file) => file !== undefined);
      if (error === 'ENOENT' && files.length < possible.length) return true;
      if (error === 'ENOENT')
        throw new Broken('HIST-NAMES', `it failed with ENOENT, though ${step.file} was never missing`);
      if (error !== undefined) return false;
      if (files.length === 0) throw new Broken('HIST-NAMES', `it opened ${step.file}, which had been removed`);
      this.openings.set(step.fd, { flags: step, files });
    } else if (step.op === 'syncFolder') {
      if (error === undefined) this.names.synced(moment);
    } else if (step.op !== 'close') {
      this.names.end();
      if (refusal === undefined || refusal === error) return refusal !== undefined;
      throw new Broken('FILE-NAMES', `it answered ${error ?? 'ok'}; the right answer is ${refusal}`);
    }
    return false;
  }

  losePower(): void {
    this.names.losePower();
    this.openings.clear();
  }
}

/** Every way to give each of these openings one of its files. */
export function* bindingsOf([first, ...rest]: readonly Opening[]): Generator<ReadonlyMap<Opening, string>> {
  if (first === undefined) return yield new Map();
  for (const others of bindingsOf(rest)) for (const file of first.files) yield new Map(others).set(first, file);
}
