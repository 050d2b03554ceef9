import type { Gaps } from '../access/facts.js';
import type { Changeset } from './changeset.js';
import { filledAfterReading } from './profile.js';

/**
 * What the policies must not go by, when a write points at a parent that the caller cannot see.
 * That write fails either way, but `forbidden` in place of `invalid` would tell what the parent
 * holds. So the parent counts as missing, and what a change may have copied from it as unknown.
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
