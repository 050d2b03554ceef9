import { hintAmong, type AppDraft, type Manifest, type Report } from '../api.js';
import {
  defined,
  fromSchemaFile,
  specOf,
  whyNotInMain,
  type Attribute,
  type BuiltInExtension,
  type Resource,
} from '../internal-api.js';
import { assignNumbers, numberOldRecords, type Sequence } from './counters.js';

const COUNTERS = 'sequence.counters';

const sequences = new WeakMap<Resource, readonly Sequence[]>();

/** Numbers records without gaps. The last number of each series is a row that a create locks and raises. */
export const sequence: BuiltInExtension = {
  ...fromSchemaFile('sequence'),
  generators: [{ name: 'sequence', run: addCounters }],

  completeResource(resource, manifest, { resources, report }) {
    const name = manifest.getPersisted(COUNTERS);
    if (typeof name !== 'string') return;
    const counters = defined(resources.get(name), 'the counters');
    const found = declaredIn(manifest).map(([attribute, per]) =>
      resolveSequence(resource, attribute, per, counters, report),
    );
    sequences.set(resource, found);
    for (const { attribute } of found) Object.assign(attribute, { isFilledOnWrite: true });
    const added: Partial<Resource> = {
      features: [...(resource.features ?? []), 'sequence'],
      async fillValues(scope, rows) {
        for (const each of found) await assignNumbers(scope, each, rows);
      },
    };
    Object.assign(resource, added);
  },

  hooksFor({ resources }, runtime) {
    const all = [...resources.values()].flatMap((resource) => sequences.get(resource) ?? []);
    if (all.length === 0) return undefined;
    async function start(): Promise<void> {
      for (const each of all) await numberOldRecords(runtime, each);
    }
    return { start };
  },
};

function declaredIn(manifest: Manifest): [string, readonly string[]][] {
  return manifest
    .getEntities(['attributes'])
    .flatMap(({ name, sequence: per }): [string, string[]][] =>
      typeof name === 'string' && Array.isArray(per) ? [[name, per.map(String)]] : [],
    );
}

/** Adds the one resource of counters, and makes each numbered attribute unique within its series. */
function addCounters(app: AppDraft): void {
  const drafts = app.manifests('resource').filter((draft) => declaredIn(draft).length > 0);
  const [first] = drafts;
  if (first === undefined) return;
  const name = app.freeName('resource', 'sequence_counter');
  const attributes = {
    id: { type: 'string', max_length: 64, primary_key: true },
    last: { type: 'integer', required: true },
  };
  const description = 'The last number that each sequence has given.';
  app.add(
    { kind: 'resource', name, description, expose: false, attributes },
    { from: first, cause: ['attributes'] },
  );

  for (const draft of drafts) {
    draft.persist(COUNTERS, name);
    const { identities = {}, existing } = specOf(draft);
    for (const [attribute, per] of declaredIn(draft)) {
      const cause = ['attributes', attribute, 'sequence'];
      draft.setOption(['attributes', attribute], 'writable', false, { cause });
      const keys = [...per, attribute];
      const isDeclared = Object.values(identities).some(
        (each) => each.keys.toSorted().join() === keys.toSorted().join(),
      );
      if (!isDeclared && !existing)
        draft.addEntity(
          ['identities'],
          { name: `${attribute}_in_sequence`, keys, field: attribute },
          { cause },
        );
    }
  }
}

function resolveSequence(
  resource: Resource,
  name: string,
  per: readonly string[],
  counters: Resource,
  report: Report,
): Sequence {
  const path = ['attributes', name, 'sequence'];
  const find = (wanted: string) => resource.attributes.find((each) => each.name === wanted);
  const attribute = defined(find(name), 'the attribute');
  const problem = whyNotInMain(resource, '"sequence"') ?? whyUnfit(attribute, per);
  if (problem !== undefined) report.error(problem, path);
  for (const unknown of per.filter((each) => find(each) === undefined)) {
    report.error(
      `${resource.name} has no attribute "${unknown}"`,
      path,
      hintAmong(
        unknown,
        resource.attributes.map((each) => each.name),
      ),
    );
  }
  const series = new Set([
    ...(resource.tenancy ? [resource.tenancy.attribute] : []),
    ...per.flatMap((each) => find(each) ?? []),
  ]);
  return { resource, attribute, per: [...series], counters };
}

function whyUnfit(
  { name, type, generated, default: fallback }: Attribute,
  per: readonly string[],
): string | undefined {
  if (type.base !== 'integer') return `a sequence gives integers, but ${name} is ${type.name}`;
  if (generated || fallback !== undefined)
    return `${name} gets its value from the sequence, so it takes no "generated" or "default"`;
  return per.includes(name) ? `${name} cannot be numbered for each value of itself` : undefined;
}
