/** How much order overlapping calls must keep, weakest first. */
export const LEVELS = ['regular', 'linearizable', 'atomic'] as const;
export type Level = (typeof LEVELS)[number];
