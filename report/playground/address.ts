import { MODES } from '../../spec/ports/stack.js';
import type { SessionAction } from './session.js';

// The playground's state as text: in its fields, and in the page's address.

export const LARGEST_NUMBER = 2 ** 31;
export const NUMBER_FORMS = 'such as 12288, 0x3000 or 12k, up to 2g';

/** Units are powers of 1024. */
export function bytesOf(text: string): number | undefined {
  const [, hex, decimal, unit] =
    /^(?:(0x[\da-f]+)|(\d+(?:\.\d+)?) *(?:([kmg])(?:i?b)?|b)?)$/.exec(text.trim().toLowerCase()) ?? [];
  const bytes = Number(hex ?? decimal) * 1024 ** (unit ? 1 + 'kmg'.indexOf(unit) : 0);
  return Number.isInteger(bytes) && bytes <= LARGEST_NUMBER ? bytes : undefined;
}

export const actionsText = (actions: readonly SessionAction[]): string =>
  actions
    .map((action) =>
      'mode' in action ? [action.op, action.mode, action.position, action.length].join('-') : action.op,
    )
    .join('_');

function actionOf(text: string): SessionAction | undefined {
  if (text === 'writeback' || text === 'evict') return { op: text };
  const [op, modeName, ...numbers] = text.split('-');
  const mode = MODES.find((name) => name === modeName);
  const [position, length, ...extra] = numbers.map(bytesOf);
  if ((op !== 'read' && op !== 'write') || mode === undefined || extra.length > 0) return undefined;
  return position === undefined || length === undefined ? undefined : { op, mode, position, length };
}

/** Undefined if any of them is damaged, since the rest would then run on another file. */
export function actionsOf(text: string): SessionAction[] | undefined {
  const actions = text.split('_').filter(Boolean).map(actionOf);
  return actions.every((action) => action !== undefined) ? actions : undefined;
}
