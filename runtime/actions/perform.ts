// These are the entry points that interfaces call. Each emits one `action:stop`, however many
// actions it runs inside.
import * as changeMany from './bulk/change-many.js';
import { createMany as createManyRecords } from './bulk/create-many.js';
import { observed } from './observe.js';
import { get as getRecord } from './read/get.js';
import { readGroups as readRecordGroups } from './read/groups.js';
import { loadMore } from './read/load.js';
import { read as readRecords } from './read/read.js';
import { callGeneric as callGenericAction } from './write/generic.js';
import {
  create as createRecord,
  destroy as destroyRecord,
  update as updateRecord,
} from './write/single.js';

export const read = observed('read', readRecords);
export const get = observed('read', getRecord);
export const load = observed('read', loadMore);
export const readGroups = observed('read', readRecordGroups);
export const create = observed('create', createRecord);
export const update = observed('update', updateRecord);
export const destroy = observed('destroy', destroyRecord);
export const callGeneric = observed('generic', callGenericAction);
export const createMany = observed('create', createManyRecords);
export const updateMany = observed('update', changeMany.updateMany);
export const destroyMany = observed('destroy', changeMany.destroyMany);
