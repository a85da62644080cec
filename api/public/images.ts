export type { FileLayout, ImageExtent } from '../../adapters/images/file-layout.js';
export { type ImageFile, openImageFile } from '../../adapters/images/image-file.js';
