import type { Traits } from '../../properties/subject.js';
import { UsageError } from '../../spec/ports/errors.js';

/** A file in an unmounted ext4 or XFS image. */
export interface LayoutSource {
  readonly image: string;
  /** From the root of the file system in the image. */
  readonly path: string;
}

/** Generated files stay small, and a counterexample carries its layout. */
const USED_BLOCKS = 2048;
const MAX_BLOCK_SIZE = 4096;

async function firstExtents({ image, path }: LayoutSource): Promise<Traits['layouts'][number]> {
  const { openImageFile } = await import('../../adapters/images/image-file.js');
  const file = await openImageFile(image, path);
  await file.close();
  const { blockSize } = file.layout;
  const extents = file.layout.extents
    .filter(({ block }) => block < USED_BLOCKS)
    .map(({ block, deviceBlock, count }) => ({ block, deviceBlock, count: Math.min(count, USED_BLOCKS - block) }));
  if (blockSize > MAX_BLOCK_SIZE) throw new UsageError(`${image} has blocks of ${blockSize} bytes, larger than a page`);
  if (extents.length === 0)
    throw new UsageError(`${path} in ${image} has no extent in its first ${USED_BLOCKS} blocks`);
  return { blockSize, extents };
}

/** Has the stacks among `ports` place their first file where a real file system placed one of these. */
export async function onRealLayouts(
  ports: readonly Traits[],
  sources: readonly LayoutSource[] = [],
): Promise<readonly Traits[]> {
  if (sources.length === 0) return ports;
  if (!ports.some(({ kind }) => kind === 'stack')) throw new UsageError('--layout needs a stack port, or no target');
  const layouts: Traits['layouts'][number][] = [];
  for (const source of sources) layouts.push(await firstExtents(source));
  return ports.map((traits) => (traits.kind === 'stack' ? { ...traits, layouts } : traits));
}
