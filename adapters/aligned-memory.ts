const WASM_PAGE_BYTES = 65_536;

/** Zeroed memory that starts on a page boundary, as O_DIRECT needs. Node aligns no other kind of buffer. */
export function alignedBytes(length: number): Uint8Array {
  const pages = Math.max(1, Math.ceil(length / WASM_PAGE_BYTES));
  return new Uint8Array(new WebAssembly.Memory({ initial: pages, maximum: pages }).buffer, 0, length);
}
