import type { Gaps } from '../access/facts.js';
import type { Changeset } from './changeset.js';
import { filledAfterReading } from './profile.js';

/**
 * Lists what the policies must treat as unknown when a write refers to a parent that the caller
 * cannot see. That write fails either way, but `forbidden` in place of `invalid` would reveal what
 * the parent holds. So the parent counts as missing, and whatever a change may have copied from it
 * as unknown.
 */
export function gapsOfDangling({
  job,
  dangling,
}: Changeset): Required<Pick<Gaps, 'dangling' | 'values'>> {
  const copied = dangling.flatMap(({ target }) =>
    filledAfterReading(job.resource, job.action, target),
  );
  return {
    dangling: new Set(dangling.map(({ attribute }) => attribute.name)),
    values: new Set(copied.map(({ name }) => name)),
  };
}
