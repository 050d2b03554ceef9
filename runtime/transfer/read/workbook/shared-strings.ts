const BLOCK_LENGTH = 1024;

/**
 * The texts that a workbook's cells refer to by number. They are kept as bytes, in blocks, because a
 * million strings on the heap would take several times the memory.
 */
export class SharedStrings {
  readonly #blocks: { readonly bytes: Buffer; readonly ends: Uint32Array }[] = [];
  #pending: string[] = [];

  add(text: string): void {
    if (this.#pending.push(text) < BLOCK_LENGTH) return;
    const parts = this.#pending.map((each) => Buffer.from(each));
    let end = 0;
    const ends = Uint32Array.from(parts, ({ length }) => (end += length));
    this.#blocks.push({ bytes: Buffer.concat(parts), ends });
    this.#pending = [];
  }

  get(index: number): string | undefined {
    const block = this.#blocks[Math.floor(index / BLOCK_LENGTH)];
    if (block === undefined) return this.#pending[index - this.#blocks.length * BLOCK_LENGTH];
    const position = index % BLOCK_LENGTH;
    return block.bytes.toString('utf8', block.ends[position - 1] ?? 0, block.ends[position]);
  }
}
