import { databaseReserving } from '../data/sql/dialects/reserved-names.js';
import { resolveReactor } from '../reactor/resolve-reactor.js';
import { BUILT_IN_STEPS } from '../reactor/steps/built-in.js';
import type { BuiltInExtension, Verifier } from '../registry/extension.js';
import { fromSchemaFile } from '../registry/schema-file.js';
import { extensionRoutePaths } from './route-paths.js';

const closedResources: Verifier = {
  name: 'no_policies',
  on: ['resource'],
  run({ name }, model, report) {
    const resource = model.resources.get(name);
    if (!resource || resource.policies.length > 0 || resource.actions.size === 0) return;
    // A resource that is not exposed and has no policies is meant for the system alone.
    if (!resource.expose) return;
    const hint =
      'write "policies", or "policies: open" to allow everyone, or "expose: false" if it is for the system alone';
    report.warn(`${name} has no policies, so nobody is allowed to use it`, [], hint);
  },
};

/** Matches a word whose `ch` is hard, and so takes no `es`. */
const HARD_CH = /(epoch|eunuch|loch|stomach|tech|tych|(?:mon|olig|[mp]atri|hier)arch)$/i;

/** Warns where the rules for plurals are likely to be wrong, since a plural is part of every URL. */
const doubtfulPlurals: Verifier = {
  name: 'doubtful_plural',
  on: ['resource'],
  run(manifest, model, report) {
    const { name, plural, expose } = model.resources.get(manifest.name) ?? {};
    if (!expose || name === undefined || manifest.getOption([], 'plural') !== undefined) return;
    const isTakenForPlural = plural === name && /[aiou]s$/i.test(name);
    if (!isTakenForPlural && !(HARD_CH.test(name) && plural === `${name}es`)) return;
    const hint = `write "plural: ${name}${isTakenForPlural ? 'es' : 's'}", or "plural: ${plural}" to keep its URLs`;
    report.warn(`the plural of ${name} is taken to be "${plural}"`, ['name'], hint);
  },
};

/**
 * Warns of names that any supported database reserves, since a manifest should mean the same on all
 * of them.
 */
const reservedNames: Verifier = {
  name: 'reserved_name',
  on: ['resource'],
  run({ name }, model, report) {
    const { table, existing, attributes = [] } = model.resources.get(name) ?? {};
    if (table === undefined || existing) return;
    function check(kind: 'table' | 'column', stored: string, path: string[], prefix: string): void {
      const database = databaseReserving(kind, stored);
      if (database === undefined) return;
      const hint = `store it under another name, such as "${kind}: ${prefix}_${stored}"`;
      report.warn(`${database} keeps the ${kind} name "${stored}" for itself`, path, hint);
    }
    check('table', table, [table === name ? 'name' : 'table'], 'app');
    for (const each of attributes) check('column', each.column, ['attributes', each.name], name);
  },
};

const resource = fromSchemaFile('resource');
const fragment = { description: 'Sections of a resource, which others take in with "use".' };
const reactor = fromSchemaFile('reactor');

/** The language that the core itself resolves. It is registered in the same way as any feature. */
export const CORE_EXTENSIONS: readonly BuiltInExtension[] = [
  ...['common', 'type'].map(fromSchemaFile),
  { ...fromSchemaFile('app'), verifiers: [extensionRoutePaths] },
  ...['domain', 'policy'].map(fromSchemaFile),
  {
    ...resource,
    kinds: { ...resource.kinds, fragment },
    verifiers: [reservedNames, closedResources, doubtfulPlurals],
  },
  ...['fields', 'actions', 'multitenancy'].map(fromSchemaFile),
  {
    ...reactor,
    kinds: { reactor: { ...reactor.kinds?.reactor, resolve: resolveReactor } },
    steps: BUILT_IN_STEPS,
  },
];
