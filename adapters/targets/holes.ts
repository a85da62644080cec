// Far offsets are cheap only where holes take no room, so that is tried small first.

const PAST_2_33 = 2 ** 33 + 2 ** 24;
const DENSE_FILE_SIZE = 16 * 2 ** 20;

export const FAR_SIZES = [2 ** 24, 2 ** 27, PAST_2_33];
export const isHole = (bytesUsed: number): boolean => bytesUsed < 2 ** 22;
export const fileSizeFor = (hasVastHoles: boolean): number => (hasVastHoles ? PAST_2_33 : DENSE_FILE_SIZE);
