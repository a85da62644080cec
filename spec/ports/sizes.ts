const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

/** 1610612736 as "1.5 GiB". It stands here because every layer may import the ports. */
export function sizeText(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toPrecision(4))} ${UNITS[power]}`;
}
