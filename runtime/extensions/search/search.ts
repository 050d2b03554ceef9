import { hintAmong, type Context, type RecordChange } from '../api.js';
import {
  defined,
  describeType,
  fromSchemaFile,
  provideSearch,
  scopeBehind,
  searchProviderOf,
  specOf,
  whyNotInMain,
  type Attribute,
  type BuiltInExtension,
  type Report,
  type Resource,
  type Type,
} from '../internal-api.js';
import { WordSearch } from './search-sql.js';
import { declareWordIndex } from './word-index.js';
import { stemmerFor } from './words.js';

const SEARCHABLE = new Set(['string', 'text', 'enum', 'integer', 'bigint']);

/** Finds records by their words. The words are kept in an index, which changes in each write's transaction. */
export const search: BuiltInExtension = {
  ...fromSchemaFile('search'),

  completeResource(resource, manifest, { report }) {
    const spec = specOf(manifest).search;
    if (spec === undefined) return;
    const notInMain = whyNotInMain(resource, '"search"');
    if (notInMain !== undefined) return report.error(notInMain, ['search']);
    const { language } = spec;
    const fields = spec.fields.flatMap(
      (name, index) => searchedField(resource, name, index, report) ?? [],
    );
    if (fields.length < spec.fields.length) return;
    const stem = stemmerFor(language);
    provideSearch(
      resource,
      new WordSearch(declareWordIndex(resource, fields, language, stem), stem),
    );
    // A release with other settings would not keep this index current, so it has to stay off the table.
    const feature = `search in ${spec.fields.join(', ')}${language ? ` (${language})` : ''}`;
    Object.assign(resource, { features: [...(resource.features ?? []), feature] });
  },

  onWrite: { resources: (manifest) => specOf(manifest).search !== undefined, run: updateIndex },

  explain(manifest) {
    const fields = specOf(manifest).search?.fields;
    return fields && `Its lists can be searched for the words of ${fields.join(', ')}.`;
  },
};

function searchedField(
  resource: Resource,
  name: string,
  index: number,
  report: Report,
): Attribute | undefined {
  const refuse = (message: string, hint?: string): undefined => {
    report.error(message, ['search', 'fields', index], hint);
  };
  const attribute = resource.attributes.find((each) => each.name === name);
  if (attribute === undefined) {
    const hint = resource.fields.has(name)
      ? 'only stored values are indexed; a change can copy it into an attribute'
      : hintAmong(
          name,
          resource.attributes.map((each) => each.name),
        );
    return refuse(`${resource.name} has no attribute "${name}"`, hint);
  }
  if (attribute.type.sensitive)
    return refuse(`${name} is sensitive, and a search would let callers guess it`);
  if (isSearchable(attribute.type)) return attribute;
  return refuse(
    `${name} has the type ${describeType(attribute.type)}, which has no words`,
    'search text, enums, whole numbers, or arrays of them',
  );
}

function isSearchable({ base, items }: Type): boolean {
  return items ? isSearchable(items) : SEARCHABLE.has(base);
}

async function updateIndex(changes: readonly RecordChange[], context: Context): Promise<void> {
  const scope = scopeBehind(context);
  const resource = defined(
    scope.model.resources.get(changes[0]?.resource ?? ''),
    'the resource of a write',
  );
  const { index } = searchProviderOf(resource) as WordSearch;
  const isSearched = (name: string) => index.options.attributes.some((each) => each.name === name);
  const relevant = changes.filter(
    ({ old, record, changed }) => old === null || record === null || changed.some(isSearched),
  );
  if (relevant.length === 0) return;
  // A new record's key is cleared too, since SQL of the app's own may have deleted an earlier one.
  const outdated = relevant.map(({ old, record }) => record ?? old).filter((row) => row !== null);
  await index.replace(
    scope,
    outdated,
    relevant.map(({ record }) => record).filter((row) => row !== null),
  );
}
