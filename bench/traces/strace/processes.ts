// Which process a line is from, and which descriptors it has.
import type { OpenFile } from './files.js';

export interface Process {
  readonly descriptors: Map<string, OpenFile>;
  folder: string;
  /** A call that a later line will finish. */
  unfinished?: { readonly name: string; readonly args: string; hasChild?: boolean } | undefined;
}

export const FORKS = ['clone', 'clone3', 'fork', 'vfork'];

function childOf({ descriptors, folder }: Process, args: string): Process {
  return { descriptors: args.includes('CLONE_FILES') ? descriptors : new Map(descriptors), folder };
}

export class Processes {
  /** How many came from no fork that the trace shows, and are taken for threads of the first. */
  strangers = 0;
  private readonly first: Process = { descriptors: new Map(), folder: '.' };
  private readonly living = new Map<string, Process>();
  private firstHasPid = false;

  /** On a terminal, strace names no process while there is only one. */
  of(pid: string, resumes: boolean): Process {
    if (pid === '') return this.firstHasPid && this.living.size === 1 ? [...this.living.values()][0]! : this.first;
    const process = this.living.get(pid) ?? this.newcomer(resumes);
    this.living.set(pid, process);
    return process;
  }

  forked(parent: Process, pid: string, args: string): void {
    if (!parent.unfinished?.hasChild && !this.living.has(pid)) this.living.set(pid, childOf(parent, args));
  }

  exited(pid: string): void {
    this.living.delete(pid);
  }

  /** A child may speak before its parent's fork has returned. */
  private newcomer(resumes: boolean): Process {
    const parent = [this.first, ...this.living.values()].find(
      ({ unfinished }) => unfinished && FORKS.includes(unfinished.name) && !unfinished.hasChild,
    );
    if (parent?.unfinished && !resumes) {
      parent.unfinished.hasChild = true;
      return childOf(parent, parent.unfinished.args);
    }
    if (this.firstHasPid) {
      this.strangers++;
      return childOf(this.first, 'CLONE_FILES');
    }
    this.firstHasPid = true;
    return this.first;
  }
}
