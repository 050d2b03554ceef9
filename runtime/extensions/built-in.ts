import type { Extension } from '../registry/extension.js';
import { archive } from './archive/archive.js';
import { rbac } from './rbac/rbac.js';
import { reactors } from './reactors/reactors.js';
import { resources } from './resources.js';
import { fromSchemaFile, kindFromSchemaFile } from '../registry/schema-file.js';
import { stateMachine } from './state-machine/state-machine.js';
import { timestamps } from './timestamps/timestamps.js';

/** Every app starts with these. They come in by the same door as users' extensions. */
export const BUILT_IN_EXTENSIONS: readonly Extension[] = [
  fromSchemaFile('common'),
  fromSchemaFile('type'),
  kindFromSchemaFile('app'),
  kindFromSchemaFile('domain'),
  kindFromSchemaFile('policy'),
  resources,
  fromSchemaFile('fields'),
  fromSchemaFile('actions'),
  fromSchemaFile('multitenancy'),
  reactors,
  archive,
  stateMachine,
  timestamps,
  rbac,
];
