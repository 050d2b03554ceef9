const CLEAR_LINE = '\r\x1b[K';
const INTERVAL_MS = 100;

/** A terminal line that is redrawn in place. Nothing is written to a pipe or a log file. */
export class StatusLine {
  #drawnAt = -Infinity;

  /** Redraws the line at a limited rate. `text` is called only when the line is drawn. */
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
