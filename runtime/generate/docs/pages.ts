import type { Model, RegistryView } from '../../model/model.js';
import { type ManifestOutline, outlinesOf } from '../describe/outline.js';
import { LongFormSchemas } from '../schema/long-forms.js';
import { descriptionOf, manifestFile, manifestPage } from './manifest-pages.js';
import { code, fileName, page, table, text } from './markdown.js';
import { ReferenceBuilder } from './reference.js';

const HOW_TO_READ = `## Reading the tables

Every manifest has a \`kind\` and a \`name\`, and may have a \`description\` and a \`$schema\`. Wherever a list is expected, one item may stand alone.

| a key that takes | is given |
| --- | --- |
| name | letters, digits and \`_\`, starting with a letter; *names* is a list of them |
| paths | a list of names joined by dots, such as \`lines.track\` |
| fields | a list of fields to sort by, such as \`[-total, name]\`; \`-\` is for descending order |
| expression | a condition or formula, such as \`total > 100\`; *expressions* is a list that must all hold |
| value | anything. A string that starts with \`=\` is an expression, at any depth |
| code | an export of a module or package, such as \`./steps/pay.ts#charge\` |
| duration | \`250ms\`, \`10s\`, \`5m\`, \`2h\` or \`3d\` |
| list: … | a list of such things |
| by name: … | a map from names of your choice to such things |
| \`=env(…)\` | \`=env('NAME', 'default')\`, which is read from the environment at load |`;

export function appPages(model: Model): Map<string, string> {
  return referencePages(model.registry, outlinesOf(model));
}

/**
 * Builds the reference of the manifest language with the registry's extensions, and a page for each
 * given manifest.
 */
export function referencePages(
  registry: RegistryView,
  outlines: readonly ManifestOutline[] = [],
): Map<string, string> {
  const long = LongFormSchemas.of(registry);
  const reference = new ReferenceBuilder(long);
  const pages = new Map([['README.md', indexPage(reference, outlines)], ...reference.pages()]);
  for (const outline of outlines) pages.set(manifestFile(outline), manifestPage(outline, long));
  return pages;
}

function indexPage(reference: ReferenceBuilder, outlines: readonly ManifestOutline[]): string {
  const kinds = reference.kinds.map((kind) => [
    `[${code(kind)}](${fileName(kind)})`,
    text(reference.schemaOf(kind).description),
    reference.sections
      .filter((section) => section.kind === kind)
      .map(({ key, file }) => `[${code(key)}](${file ?? fileName(kind)})`)
      .join(', '),
  ]);
  const manifests = outlines.map((outline) => [
    `[${code(outline.manifest.name)}](${manifestFile(outline)})`,
    text(outline.manifest.kind),
    descriptionOf(outline.root),
  ]);
  return page(
    'Manifest reference',
    'Every key that a manifest may have, by its kind.',
    table(['kind', 'declares', 'sections'], kinds),
    HOW_TO_READ,
    manifests.length === 0 ? undefined : '## The manifests of this app',
    table(['name', 'kind', 'description'], manifests),
  );
}
