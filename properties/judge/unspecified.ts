import { errorsOf, isFolder, NOT_EMPTY } from '../../spec/sequential/vfs/folders.js';
import { opensFolder } from '../../spec/sequential/vfs/names.js';
import type { VfsState } from '../../spec/sequential/vfs/state.js';
import { namesOf, type Step } from '../program.js';
import type { Traits } from '../subject.js';

/** What POSIX promises. */
const LEAST_LIMITS = { name: 14, path: 255 };

const isLong = (path: string): boolean =>
  path.length > LEAST_LIMITS.path || path.split('/').some((name) => name.length > LEAST_LIMITS.name);

/** Why the specification has nothing to say of how a call on paths ended, if it has not. */
export function whyUnspecified(step: Step, error: string | undefined, state: VfsState, traits: Traits): string | false {
  if (step.op === 'open' && opensFolder(state, step)) return 'what a descriptor of a folder does is not specified';
  if (error === undefined) return false;
  if (error === 'ENAMETOOLONG') return namesOf(step).some(isLong) && 'the file system takes no name as long as that';
  const touchesFolder = namesOf(step).some((path) => path.includes('/') || isFolder(state, path));
  if (error === 'EXDEV') return touchesFolder && 'the file system takes its folders for separate devices';
  // Such a name goes only some time after the last close.
  const mayMeetHiddenName = traits.hidesOpenFiles && touchesFolder && (step.op === 'rmdir' || step.op === 'rename');
  return (
    mayMeetHiddenName &&
    NOT_EMPTY.includes(error) &&
    errorsOf(state, step).length === 0 &&
    'a folder may still hold the hidden name of a removed file'
  );
}
