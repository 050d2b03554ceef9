import type { Listeners } from '../app/listeners.js';
import type { RunEvents } from '../model/run.js';
import { StatusLine } from './status-line.js';

/** Shows how far each step has come that says so. A loop speaks for the steps inside it. */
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
