import { upTo } from '../../spec/protocol/machine/values.js';
import { DEVICE_BYTES, FILE_BYTES, layoutOf, PAGE_SIZE, type Session, sizeOf } from './session.js';
import { type Piece, splitRange } from '../../spec/sequential/split.js';
import { type Content, type Markup, markup, scrolling } from '../html/markup.js';

const [LEFT, SPAN, HEIGHT] = [74, 780, 28];
const ROWS = { call: 26, pages: 64, extents: 102, device: 196 };
const LETTER_WIDTH = 7;

const inFile = (offset: number) => LEFT + (offset / FILE_BYTES) * SPAN;
const onDevice = (offset: number) => LEFT + (offset / DEVICE_BYTES) * SPAN;

/** The label is the longest of those given that fits. */
function box(left: number, right: number, top: number, kind: string, ...labels: string[]): Content {
  const label = labels.find(({ length }) => length * LETTER_WIDTH < right - left);
  return [
    markup`<rect class="${kind}" x="${left}" y="${top}" width="${Math.max(1.5, right - left)}" height="${HEIGHT}"><title>${labels[0]}</title></rect>`,
    label !== undefined && markup`<text x="${(left + right) / 2}" y="${top + 18}" text-anchor="middle">${label}</text>`,
  ];
}

/** Each run of blocks that are in one state and contiguous on the device. */
function extentsOf(session: Session) {
  const layout = layoutOf(session);
  return (['hole', 'unwritten', 'written'] as const).flatMap((state) => {
    const only = (block: number) => ({
      ...layout.blockAt(block),
      state: layout.blockAt(block).state === state ? ('written' as const) : ('hole' as const),
    });
    const pieces = splitRange({ ...layout, blockAt: only, isCached: () => false }, 0, FILE_BYTES);
    return pieces.filter(({ via }) => via === 'device').map((piece) => ({ ...piece, state }));
  });
}

function ribbon({ fileOffset, deviceOffset, byteCount }: Piece): Content {
  const [top, bottom] = [ROWS.extents + HEIGHT, ROWS.device];
  const [start, end] = [inFile(fileOffset), inFile(fileOffset + byteCount)];
  const [from, to] = [onDevice(deviceOffset), onDevice(deviceOffset + byteCount)];
  return [
    markup`<polygon points="${start},${top} ${end},${top} ${to},${bottom} ${from},${bottom}"/>`,
    markup`<rect class="moved" x="${from}" y="${bottom}" width="${Math.max(1.5, to - from)}" height="6"/>`,
  ];
}

/** A call over the file's pages and extents, and down to the bytes of the device. */
export function splitPicture(session: Session, pieces: readonly Piece[]): Markup {
  const extents = extentsOf(session);
  const size = sizeOf(session);
  const axis = (bytes: number, place: (offset: number) => number, y: number) =>
    upTo(bytes / PAGE_SIZE).map(
      (page) => markup`<text class="caption" x="${place(page * PAGE_SIZE)}" y="${y}">${page * PAGE_SIZE}</text>`,
    );
  const parts = [
    Object.entries(ROWS).map(([name, top]) => markup`<text class="name" x="0" y="${top + 18}">${name}</text>`),
    axis(FILE_BYTES, inFile, 16),
    pieces.map(({ fileOffset, byteCount, via }, index) =>
      box(
        inFile(fileOffset),
        inFile(fileOffset + byteCount),
        ROWS.call,
        via,
        `${index + 1}: ${via}`,
        String(index + 1),
      ),
    ),
    upTo(FILE_BYTES / PAGE_SIZE).map((page) => {
      const status = session.cache.pages.get(page) ?? 'absent';
      return box(inFile(page * PAGE_SIZE), inFile((page + 1) * PAGE_SIZE), ROWS.pages, status, `${page}: ${status}`);
    }),
    extents.map(({ fileOffset, byteCount, deviceOffset, state }) => {
      const labels = state === 'hole' ? [state] : [`${state}, at ${deviceOffset}`, `at ${deviceOffset}`];
      return box(inFile(fileOffset), inFile(fileOffset + byteCount), ROWS.extents, state, ...labels);
    }),
    box(LEFT, LEFT + SPAN, ROWS.device, 'free'),
    extents.map(
      ({ deviceOffset, byteCount, state }) =>
        state !== 'hole' && box(onDevice(deviceOffset), onDevice(deviceOffset + byteCount), ROWS.device, state),
    ),
    pieces.filter(({ via }) => via === 'device').map(ribbon),
    axis(DEVICE_BYTES, onDevice, ROWS.device + HEIGHT + 16),
    markup`<path class="size" d="M${inFile(size)} 20V${ROWS.extents + HEIGHT + 8}"/>`,
    markup`<text class="halo" x="${inFile(size)}" y="${ROWS.extents + HEIGHT + 20}" text-anchor="${size > FILE_BYTES / 2 ? 'end' : 'start'}">size ${size}</text>`,
  ];
  const label = 'The call over pages, extents and device bytes';
  return scrolling(
    label,
    markup`<svg class="diagram split" viewBox="0 0 ${LEFT + SPAN + 2} 250" role="img" aria-label="${label}">${parts}</svg>`,
  );
}
