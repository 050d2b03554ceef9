import { manifestDefinition } from '../../registry/registry.js';
import type { Schema } from '../../registry/schema/schema.js';
import type { LongFormSchemas } from '../schema/long-forms.js';
import { ReferenceEntities, type ReferenceEntity } from './entities.js';
import { code, fileName, page, table, text, yamlBlock, yamlCode } from './markdown.js';
import { shortFormsOf, SchemaWording } from './wording.js';

/** The keys that every manifest has. The index page describes them once. */
const COMMON_KEYS = ['$schema', 'kind', 'name', 'description'];

export interface ReferenceSection {
  readonly kind: string;
  readonly key: string;
  readonly schema: Schema;
  /** The section's own page. It is absent if the page of its kind describes the section in full. */
  readonly file?: string;
  readonly entities: readonly ReferenceEntity[];
}

/** Builds a page for each kind, and one for each section that has keys of its own. */
export class ReferenceBuilder {
  /**
   * The kinds, with `resource` first, so that an entity which several kinds share is described on
   * its pages.
   */
  readonly kinds: readonly string[];
  readonly sections: readonly ReferenceSection[];
  readonly #wording: SchemaWording;

  constructor(private readonly long: LongFormSchemas) {
    const entities = new ReferenceEntities(long);
    this.kinds = [...new Set(['resource', ...long.kinds])];
    this.#wording = new SchemaWording(long, entities);
    this.sections = this.kinds.flatMap((kind) =>
      this.#ownKeys(kind).map(([key, schema]) => {
        const file = fileName(`${kind}.${key}`);
        const placed = entities.place(schema, key, file);
        return { kind, key, schema, entities: placed, ...(placed.length > 0 && { file }) };
      }),
    );
  }

  pages(): [string, string][] {
    return [
      ...this.kinds.map((kind): [string, string] => [fileName(kind), this.#kindPage(kind)]),
      ...this.sections.flatMap((section): [string, string][] =>
        section.file === undefined ? [] : [[section.file, this.#sectionPage(section)]],
      ),
    ];
  }

  schemaOf(kind: string): Schema {
    return this.long.get(manifestDefinition(kind));
  }

  #ownKeys(kind: string): [string, Schema][] {
    const inherited = kind === 'fragment' ? this.schemaOf('resource').properties : {};
    return Object.entries(this.schemaOf(kind).properties ?? {}).filter(
      ([key]) => !COMMON_KEYS.includes(key) && !Object.hasOwn(inherited ?? {}, key),
    );
  }

  #kindPage(kind: string): string {
    const manifest = this.schemaOf(kind);
    const sections = this.sections.filter((section) => section.kind === kind);
    const rows = sections.map(({ key, schema, file }) => {
      const link = file === undefined ? code(key) : `[${code(key)}](${file})`;
      const [, ...cells] = this.#row(key, schema, manifest, false);
      return [link, ...cells];
    });
    const examples = sections.flatMap(({ key, schema, file }) => {
      const [example] = file === undefined ? (this.long.resolve(schema).examples ?? []) : [];
      return example === undefined ? [] : [[key, example] as const];
    });
    return page(
      `The kind ${code(kind)}`,
      text(manifest.description),
      kind === 'fragment' ? 'It takes every section of a [resource](resource.md).' : undefined,
      table(HEADINGS, rows),
      examples.length === 0
        ? undefined
        : '## Examples\n\nEach key here stands for itself: they are not one manifest.',
      examples.length === 0 ? undefined : yamlBlock(Object.fromEntries(examples)),
      '[All kinds and sections](README.md)',
    );
  }

  #sectionPage({ kind, key, schema: written, entities }: ReferenceSection): string {
    const schema = this.long.resolve(written);
    const { description, examples = [], shorthands = {} } = schema;
    const words = Object.keys(shorthands).map(code).join(' or ');
    const form = schema.items ? 'a list' : 'a map';
    const entries =
      schema.items || schema.properties ? '' : ' from names of your choice to entries';
    const takes = `, and is ${form}${entries}${words && `, or ${words}`}.`;
    return page(
      `The section ${code(key)}`,
      text(description),
      `It belongs to the kind [${code(kind)}](${fileName(kind)})${takes}`,
      ...examples.map((example) => yamlBlock({ [key]: example })),
      ...entities.flatMap((entity) => this.#entity(entity, description)),
    );
  }

  #entity({ title, schema }: ReferenceEntity, pageDescription?: string): (string | undefined)[] {
    const keys = Object.entries(schema.properties ?? {});
    const rowsOf = (isVariant: boolean) =>
      keys
        .filter(([, property]) => (property.variant !== undefined) === isVariant)
        .map(([key, property]) => this.#row(key, property, schema, true));
    const [variants, others] = [rowsOf(true), rowsOf(false)];
    const about = schema.description === pageDescription ? undefined : text(schema.description);
    const choice = ['It has exactly one of these keys:', table(HEADINGS, variants)];
    return [
      `## ${title.charAt(0).toUpperCase()}${title.slice(1)}`,
      [about, shortFormsOf(schema)].filter(Boolean).join(' '),
      ...(variants.length > 0 ? choice : []),
      variants.length > 0 && others.length > 0 ? 'It may also have these:' : undefined,
      table(HEADINGS, others),
    ];
  }

  #row(key: string, written: Schema, holder: Schema, withExample: boolean): string[] {
    const { description, appliesTo = [] } = this.long.resolve(written);
    const [example] = withExample ? (written.examples ?? []) : [];
    const isRequired = holder.required?.includes(key) === true && holder.variantKey !== key;
    const absent = isRequired ? '*required*' : '';
    const fallback = written.default === undefined ? absent : yamlCode(written.default);
    const shown = example === undefined ? '' : ` For example ${yamlCode(example)}.`;
    const takes = this.#wording.describe(written);
    return [code(key), takes, appliesTo.map(code).join(', '), fallback, text(description) + shown];
  }
}

const HEADINGS = ['key', 'takes', 'only with', 'if absent', 'meaning'];
