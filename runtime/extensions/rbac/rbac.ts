import { defineExtension, type Draft, type Manifest, type Report } from '../api.js';
import { fromSchemaFile, specOf } from '../internal-api.js';
import { addFieldPolicies, addPolicies } from './policies.js';
import { readRoles } from './roles.js';

const APPLIED = 'rbac.applied';

/** Turns the roles under `rbac` into policies and field policies. */
export const rbac = defineExtension({
  ...fromSchemaFile('rbac'),
  // It runs last, so that the roles also govern what other transformers add.
  transformers: [{ name: 'rbac', on: ['resource'], after: '*', run: addAccess }],
  verifiers: [{ name: 'rbac', on: ['resource'], run: requireApplied }],
  explain(manifest) {
    const section = manifest.kind === 'resource' ? specOf(manifest).rbac : undefined;
    if (!section) return undefined;
    const grants = Object.entries({
      ...(section.public && { anyone: section.public }),
      ...section.roles,
    });
    const list = (names: object) => Object.keys(names).join(', ').replace('*', 'all') || 'none';
    return [
      ...(section.bypass ?? []).map((role) => `${role}: everything`),
      ...grants.map(
        ([role, it]) => `${role}: actions ${list(it.actions)}; fields ${list(it.fields)}`,
      ),
    ].join('\n');
  },
});

function addAccess(draft: Draft): void {
  const resource = specOf(draft);
  if (!resource.rbac) return;
  const roles = readRoles(draft, resource);
  addPolicies(draft, resource, roles);
  addFieldPolicies(draft, resource, roles);
  draft.persist(APPLIED, true);
}

/**
 * Refuses a resource whose roles never became policies, since it would be more open than its
 * manifest says.
 */
function requireApplied(manifest: Manifest, _: unknown, report: Report): void {
  if (!specOf(manifest).rbac || manifest.getPersisted(APPLIED)) return;
  report.error(
    'these roles never became policies',
    ['rbac'],
    'a transformer halted before "rbac", or added them after it',
  );
}
