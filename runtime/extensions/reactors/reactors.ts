import { BUILT_IN_STEPS } from '../../reactor/steps/built-in.js';
import type { Extension } from '../../registry/extension.js';
import type { ModelKind } from '../../registry/registry.js';
import { kindFromSchemaFile } from '../../registry/schema-file.js';
import { resolveReactor } from '../../reactor/resolve-reactor.js';

const described = kindFromSchemaFile('reactor');
const reactor: ModelKind = { ...described.kinds?.reactor, resolve: resolveReactor };

export const reactors: Extension = { ...described, kinds: { reactor }, steps: BUILT_IN_STEPS };
