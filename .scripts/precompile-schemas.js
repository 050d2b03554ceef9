// Compiles the built-in schemas with ajv, so that loading an app need not. It runs the built code.
import { renameSync, writeFileSync } from 'node:fs';
import { BUILT_IN_EXTENSIONS } from '#runtime/extensions/built-in.js';
import { createRegistry } from '#runtime/registry/register.js';
import { manifestDefinition } from '#runtime/registry/registry.js';
import { PRECOMPILED_FILE } from '#runtime/registry/schema/validator.js';

const { kinds, validator } = createRegistry(BUILT_IN_EXTENSIONS);
const definitions = [...[...kinds.keys()].map(manifestDefinition), 'steps'];

// The rename keeps a process that starts meanwhile from reading half a file.
const draft = `${PRECOMPILED_FILE}.${process.pid}`;
writeFileSync(draft, validator.precompile(definitions));
renameSync(draft, PRECOMPILED_FILE);
