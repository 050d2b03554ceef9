// Writes the editor schema and the reference pages of the built-in language. It runs the built code.
import { fileURLToPath } from 'node:url';
import { BUILT_IN_EXTENSIONS } from '#runtime/extensions/built-in.js';
import { referencePages } from '#runtime/generate/docs/pages.js';
import { schemaText } from '#runtime/generate/schema/editor-schema.js';
import { writeGenerated } from '#runtime/generate/write.js';
import { createRegistry } from '#runtime/registry/register.js';
import { createRegistryView } from '#runtime/registry/registry-view.js';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const registry = createRegistryView(createRegistry(BUILT_IN_EXTENSIONS));

writeGenerated(inProject('schemas/manifest.schema.json'), schemaText(registry));
writeGenerated(inProject('docs/reference'), referencePages(registry));
