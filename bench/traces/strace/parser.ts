// Puts strace's lines together into whole calls.
import { BadRecord, type Dialect, excerpt, type TraceRecord } from '../record.js';
import { EFFECT_OF, System } from './calls.js';
import { FORKS, Processes } from './processes.js';
import { descriptorOf, hasEnding, type Line, lineOf, successOf, unfinishedPart } from './syntax.js';

/** The calls that a recording needs. */
export const TRACED_CALLS = [...EFFECT_OF.keys(), ...FORKS, 'close'];

/** Messages, which may fall inside a call's line, stack frames (-k), and dumps of data. */
const ASIDE = /(?:\S*\/)?strace: Process \d+ (at|de)tached.*$|^[>|*] .*|^\[ Process PID=.*/;
const DAMAGED_CALL = new RegExp(String.raw`\b(${TRACED_CALLS.join('|')})(\(| resumed>).*\)\W*=`, 'i');

export class StraceParser implements Dialect {
  readonly format = 'strace';
  private readonly system = new System();
  private readonly processes = new Processes();
  /** A call whose line was broken by other output. */
  private broken: Line | undefined;
  private foreignLines = 0;
  private firstForeignLine = '';
  private unpairedHalves = 0;
  private forks = 0;
  private namesProcesses = false;

  readonly parse = (whole: string): TraceRecord[] => {
    const text = whole.replace(ASIDE, '');
    if (text === '') return [];
    let line = lineOf(text);
    if (this.broken !== undefined) {
      if (line === undefined && !hasEnding(text)) return [];
      if (line !== undefined && TRACED_CALLS.includes(this.broken.name)) {
        throw new BadRecord(`the ${this.broken.name} before this line has no result`);
      }
      line ??= { ...this.broken, rest: this.broken.rest + text };
      this.broken = undefined;
    }
    if (line !== undefined) this.take(line);
    else if (DAMAGED_CALL.test(text)) throw new BadRecord(`${excerpt(text)} is a damaged call: use strace -o FILE`);
    else if (this.foreignLines++ === 0) this.firstForeignLine = excerpt(text);
    return this.system.transfers.records.splice(0);
  };

  get mappedBytes(): number {
    return this.system.transfers.mappedBytes;
  }

  notes(): string[] {
    const { strangers } = this.processes;
    const notes = [
      [this.broken, `The trace ends inside a call of ${this.broken?.name}, which is left out.`],
      [this.unpairedHalves, `Calls that are resumed but were never begun, and are left out: ${this.unpairedHalves}.`],
      [this.foreignLines, `Lines that are not calls: ${this.foreignLines}. The first is ${this.firstForeignLine}.`],
      [!this.namesProcesses && this.forks, `Threads and children, unseen without strace -f: ${this.forks}.`],
      [strangers, `Processes whose start is not in the trace, and are taken for threads of the first: ${strangers}.`],
    ] as const;
    return [...this.system.transfers.notes(), ...notes.filter(([applies]) => applies).map(([, note]) => note)];
  }

  private take(line: Line): void {
    const { pid, kind, name } = line;
    this.namesProcesses ||= pid !== '';
    if (kind === 'signal') return;
    if (kind === 'exit') return this.processes.exited(pid);
    if (!hasEnding(line.rest)) return void (this.broken = line);
    const process = this.processes.of(pid, kind === 'resumed');
    // Another thread may get the number before this call is seen to return.
    if (kind === 'call' && name === 'close') process.descriptors.delete(descriptorOf(line.rest).fd);
    if (kind === 'resumed' && process.unfinished?.name !== name) {
      if (EFFECT_OF.has(name)) this.unpairedHalves++;
      return;
    }
    const rest = (kind === 'resumed' ? process.unfinished!.args : '') + line.rest;
    const args = unfinishedPart(rest);
    if (args !== undefined) return void (process.unfinished = { name, args });
    const call = successOf(name, rest);
    if (call !== undefined && FORKS.includes(name)) {
      this.forks++;
      this.processes.forked(process, String(call.result), rest);
    } else if (call !== undefined) EFFECT_OF.get(name)?.(call, process, this.system);
    process.unfinished = undefined;
  }
}
