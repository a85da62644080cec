/** Classic direct I/O is left out: it promises nothing beside buffered I/O. */
export const SWITCH_POSITIONS = ['buffered', 'bdio', 'bdr'] as const;
export type SwitchPosition = (typeof SWITCH_POSITIONS)[number];

/**
 * The run-time switch. A call reads it once, as it begins, and keeps that path to its end. The switch may move at any
 * moment, so each call may begin in any position that the scenario allows, and no state need record it.
 */
export function bypassesCache(position: SwitchPosition, direction: 'read' | 'write'): boolean {
  return position === 'bdio' || (position === 'bdr' && direction === 'read');
}
