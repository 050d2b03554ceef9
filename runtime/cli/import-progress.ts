import { statSync } from 'node:fs';
import type { OnProgress } from '../transfer/load/group.js';
import { StatusLine } from './status-line.js';

export class ImportProgress extends StatusLine {
  readonly show: OnProgress = ({ name, path }, rows, bytes) =>
    this.draw(() => {
      const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
      const percent = Math.min(100, Math.floor((100 * bytes) / Math.max(1, size)));
      return `${percent}%, ${rows.toLocaleString('en')} rows of ${name}`;
    });
}
