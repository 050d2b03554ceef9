const CLEAR_LINE = '\r\x1b[K';
const INTERVAL_MS = 100;

/** One line on a terminal that is drawn again and again. A pipe or a log gets nothing. */
export class StatusLine {
  #drawnAt = -Infinity;

  /** `text` is called only when it is time to draw. */
  draw(text: () => string): void {
    if (!process.stderr.isTTY || performance.now() - this.#drawnAt < INTERVAL_MS) return;
    this.#drawnAt = performance.now();
    // A line that wraps cannot be cleared.
    process.stderr.write(CLEAR_LINE + text().slice(0, (process.stderr.columns || 80) - 1));
  }

  clear(): void {
    if (this.#drawnAt > -Infinity) process.stderr.write(CLEAR_LINE);
  }
}
