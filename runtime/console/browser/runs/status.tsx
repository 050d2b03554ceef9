import type { VNode } from 'preact';
import type { RunStatus, RunStep, StepStatus } from '../../../model/run.js';
import { formatDuration, spaced } from '../ui/format.js';

type Tone = 'info' | 'warning' | 'success' | 'danger' | 'plain';

export const RUN_TONES: Readonly<Record<RunStatus, Tone>> = {
  pending: 'plain',
  running: 'info',
  waiting: 'warning',
  halted: 'warning',
  undoing: 'info',
  succeeded: 'success',
  failed: 'danger',
  cancelled: 'plain',
  undo_failed: 'danger',
};

export function toneOf(status: RunStatus | StepStatus): Tone {
  if (status === 'skipped') return 'plain';
  return status === 'undone' || status === 'rolled_back' ? 'warning' : RUN_TONES[status];
}

export function Status({ status }: { status: RunStatus | StepStatus }): VNode {
  return <span class={`badge ${toneOf(status)}`}>{spaced(status)}</span>;
}

export function hasFinished(status: RunStatus): boolean {
  return ['succeeded', 'failed', 'cancelled'].includes(status);
}

/**
 * Gives the time from the first start to the last end, or undefined while a step is still running.
 */
export function timeTaken(steps: readonly RunStep[]): string | undefined {
  const ends = steps.map(({ finished_at }) => Date.parse(finished_at ?? ''));
  const ms = Math.max(...ends) - Date.parse(steps[0]?.started_at ?? '');
  return Number.isNaN(ms) ? undefined : formatDuration(ms);
}
