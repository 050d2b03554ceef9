import { defineExtension, type Verifier } from '../registry/extension.js';
import { kindFromSchemaFile } from './schema-file.js';

const closedResources: Verifier = {
  name: 'no_policies',
  on: ['resource'],
  run({ name }, model, report) {
    const resource = model.resources.get(name);
    if (!resource || resource.policies.length > 0 || resource.actions.size === 0) return;
    // A resource that is on no network and has no policies is meant for the system alone.
    if (!resource.expose) return;
    const hint =
      'write "policies", or "policies: open" to allow everyone, or "expose: false" if it is for the system alone';
    report.warn(`${name} has no policies, so nobody is allowed to use it`, [], hint);
  },
};

const resource = kindFromSchemaFile('resource');

export const resources = defineExtension({
  ...resource,
  kinds: {
    ...resource.kinds,
    fragment: { description: 'Sections of a resource, which others take in with "use".' },
  },
  verifiers: [closedResources],
});
