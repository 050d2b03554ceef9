import { existsFor } from '../../data/query/privacy.js';
import { sameValue } from '../../values/compare.js';
import { hiddenFields } from '../access/hidden.js';
import { lockFieldPolicyReads } from '../locks/write-locks.js';
import type { Scope } from '../scope.js';
import { lockOf, type CastEntry } from './cast.js';
import { Changeset } from './changeset.js';
import type { Job, WriteScope } from './job.js';
import { applyRules } from './rules.js';

const NOTHING: ReadonlySet<string> = new Set();

/** Builds a changeset for each entry, and runs the action's changes and validations on it. */
export async function propose(
  scope: WriteScope,
  job: Job,
  entries: readonly CastEntry[],
): Promise<Changeset[]> {
  const { rules, touches } = job.profile;
  const changesets: Changeset[] = [];
  if (job.resource.fieldPolicies.length > 0) await lockFieldPolicyReads(scope, job, entries);
  for (const entry of entries) {
    const hidden = entry.stored && !scope.system ? await hiddenIn(scope, job, entry) : NOTHING;
    const changeset = new Changeset(job, entry, hidden);
    checkVersion(changeset);
    if (rules.length > 0) await applyRules(scope, changeset, rules);
    if (entry.stored && isWritten(changeset)) {
      raiseVersion(changeset);
      await applyRules(scope, changeset, touches);
    }
    changesets.push(changeset);
  }
  return changesets;
}

/** Whether there is anything to write. An update that changes nothing is skipped. */
export function isWritten(changeset: Changeset): boolean {
  const { job, changesRelated } = changeset;
  return job.action.type !== 'update' || changesRelated || changeset.changed().length > 0;
}

/** Lists the fields of the stored record that the caller may not see. */
export async function hiddenIn(
  scope: Scope,
  { resource, via }: Job,
  { stored = {} }: CastEntry,
): Promise<Set<string>> {
  const hidden = await hiddenFields(scope, resource, stored, via);
  for (const attribute of resource.attributes) {
    if (!existsFor(scope, resource, attribute)) hidden.add(attribute.name);
  }
  return hidden;
}

function checkVersion(changeset: Changeset): void {
  const { job, entry, old } = changeset;
  const lock = lockOf(job);
  if (lock === undefined || entry.version === null) return;
  if (sameValue(lock.type, entry.version, old?.[lock.name] ?? 0)) return;
  const message = `This ${job.resource.name} has changed since it was read.`;
  changeset.rejectNaming([{ code: 'stale', message, field: lock.name, hint: 'read it again' }]);
}

export function raiseVersion(changeset: Changeset): void {
  const lock = lockOf(changeset.job);
  if (lock === undefined) return;
  const version = (changeset.old?.[lock.name] ?? 0) as string | number;
  changeset.set(lock, String(BigInt(version) + 1n));
}
