import { statSync } from 'node:fs';
import type { OnProgress } from '../transfer/load/group.js';

const CLEAR_LINE = '\r\x1b[K';
const INTERVAL_MS = 100;

/** One line on a terminal that is drawn again and again. A pipe or a log gets nothing. */
export class ImportProgress {
  private drawnAt = -Infinity;

  readonly show: OnProgress = ({ name, path }, rows, bytes) => {
    if (!process.stderr.isTTY || performance.now() - this.drawnAt < INTERVAL_MS) return;
    this.drawnAt = performance.now();
    const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    const percent = Math.min(100, Math.floor((100 * bytes) / Math.max(1, size)));
    const line = `${percent}%, ${rows.toLocaleString('en')} rows of ${name}`;
    // A line that wraps cannot be cleared.
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  };

  clear(): void {
    if (this.drawnAt > -Infinity) process.stderr.write(CLEAR_LINE);
  }
}
