import type { Listeners } from '../app/listeners.js';
import type { RunEvents } from '../model/run.js';
import { StatusLine } from './status-line.js';

/**
 * Shows the progress of the steps that report it. Steps inside a loop are covered by the loop's own
 * progress.
 */
export function showProgress(listeners: Listeners): StatusLine {
  const line = new StatusLine();
  if (!process.stderr.isTTY) return line;
  const underWay = new Map<string, string>();
  listeners.add('step:progress', ({ step, done, total }: RunEvents['step:progress']) => {
    if (step.includes('[')) return;
    const counts = [done, total].flatMap((count) => count?.toLocaleString('en') ?? []);
    underWay.set(step, `${step}: ${counts.join(' of ')}`);
    line.draw(() => [...underWay.values()].join('   '));
  });
  listeners.add('step:stop', ({ step }: RunEvents['step:stop']) => underWay.delete(step));
  return line;
}
