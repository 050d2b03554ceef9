import { nodeFrom } from '../manifest/node.js';
import { Problems } from '../manifest/problems.js';
import { SourceFile } from '../manifest/source-file.js';
import type { RegistryView } from '../model/model.js';
import type { JsonObject } from '../values/json.js';
import type { Registry } from './registry.js';

export function createRegistryView(registry: Registry): RegistryView {
  return {
    extensions: registry.extensions.map(({ name, description }) => ({ name, description })),
    kinds: [...registry.kinds.keys()],
    types: new Map([...registry.types].map(([name, type]) => [name, { ...type }])),
    hooks: (key) =>
      registry.extensions.flatMap(({ name: extension, [key]: hook }) =>
        hook ? [{ extension, hook }] : [],
      ),
    schemaOf(kind) {
      const schema = { ...registry.schemaOf(kind), definitions: registry.definitions.all() };
      return JSON.parse(JSON.stringify(schema)) as JsonObject;
    },
    explain: (manifest) =>
      registry.extensions.flatMap((extension) => {
        const text = extension.explain?.(manifest);
        return text ? [{ extension: extension.name, text }] : [];
      }),
    check(definition, value) {
      const problems = new Problems();
      const origin = { file: new SourceFile(definition, definition, ''), start: 0, end: 0 };
      const node = registry.check(nodeFrom(value, origin), definition, problems);
      problems.endPhase();
      return node.value;
    },
  };
}
