import { databaseReserving } from '../data/sql/dialects/reserved-names.js';
import { resolveReactor } from '../reactor/resolve-reactor.js';
import { BUILT_IN_STEPS } from '../reactor/steps/built-in.js';
import type { BuiltInExtension, Verifier } from '../registry/extension.js';
import { fromSchemaFile } from '../registry/schema-file.js';

const closedResources: Verifier = {
  name: 'no_policies',
  on: ['resource'],
  run({ name }, model, report) {
    const resource = fromSchemaFile('resource');
const fragment = { description: 'Sections of a resource, which others take in with "use".' };
const reactor = fromSchemaFile('reactor');

/** The language that the core itself resolves. It is registered in the same way as any feature. */
export const CORE_EXTENSIONS: readonly BuiltInExtension[] = [
  ...['common', 'type', 'app', 'domain', 'policy'].map(fromSchemaFile),
  {
    ...resource,
    kinds: { ...resource.kinds, fragment },
    verifiers: [reservedNames, closedResources],
  },
  ...['fields', 'actions', 'multitenancy'].map(fromSchemaFile),
  {
    ...reactor,
    kinds: { reactor: { ...reactor.kinds?.reactor, resolve: resolveReactor } },
    steps: BUILT_IN_STEPS,
  },
];
