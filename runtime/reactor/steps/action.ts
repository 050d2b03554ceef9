import { AshlarError } from '../../errors/ashlar-error.js';
import { arrayOf, INTEGER, STRING } from '../../expression/types.js';
import type { Resource } from '../../model/resource.js';
import type { Id } from '../../model/session.js';
import { commitsWithJournal } from '../../model/source.js';
import type {
  CheckedStep,
  StepDefinition,
  StepExecution,
  StepNature,
  StepSource,
} from '../../model/step.js';
import { isObject } from '../../values/json.js';
import { requireNewerFormat } from '../compile/source.js';
import { ACTION_NAME, READ_KEYS, schemaRef } from './keys.js';
import { objectOf } from './loop.js';
import {
  checkActionInput,
  checkQuery,
  checkSelect,
  checkShape,
  checkTarget,
  evaluateObject,
  recordsOf,
  type ActionTarget,
} from './records.js';

const PAGING = ['limit', 'offset', 'after', 'before'];
const OF_LISTS = ['filter', 'sort', 'select', 'count', ...PAGING];
/** The keys that the first release does not know. */
const LATER_KEYS = ['select', 'count', 'offset', 'after', 'before'];
const OF_ONE = ['id', 'get_by'];

export const action: StepDefinition = {
  description: 'Runs an action of a resource. In the main source it takes effect exactly once.',
  schema: ACTION_NAME,
  options: {
    ...READ_KEYS,
    id: schemaRef('value', 'The key of the record. If it is null, the record is not found.'),
    get_by: {
      description: 'The attributes of an identity or of the key, with their values.',
      type: 'object',
      additionalProperties: schemaRef('value', 'The value of that attribute.'),
    },
    limit: schemaRef('value', 'The most records to read.'),
    offset: schemaRef('value', 'How many records to skip.'),
    after: schemaRef('value', 'The cursor after which the page starts.'),
    before: schemaRef('value', 'The cursor before which the page ends.'),
    select: schemaRef('paths', 'The only fields that each record of a list has, beside its key.'),
    count: { description: 'Makes the result { records, total, next, previous }.', type: 'boolean' },
  },
  check(source) {
    const target = checkTarget(source, 'action');
    const { type } = target.action;
    const namesOne = OF_ONE.some((key) => source.get(key) !== undefined);
    if (type === 'read' && !namesOne) return checkList(source, target);
    refuseKeys(source, OF_LISTS, type === 'read' ? 'the read of one record' : `a ${type} action`);
    if (type === 'read') return checkGet(source, target);
    return type === 'generic' ? checkGeneric(source, target) : checkWrite(source, target);
  },
};

/** A write outside `main` cannot commit with the journal, so it runs at least once, as any effect does. */
export function natureOfWrite(source: StepSource, resource: Resource): StepNature {
  if (commitsWithJournal(resource)) return 'atomic';
  source.outsideTransactions();
  return 'effect';
}

function refuseKeys(source: StepSource, keys: readonly string[], what: string): void {
  const key = keys.find((each) => source.get(each) !== undefined);
  if (key !== undefined) source.error([key], `"${key}" does not go with ${what}`);
}

function checkList(source: StepSource, target: ActionTarget): CheckedStep {
  const { type, options } = checkShape(source, target);
  const query = checkQuery(source, target);
  const select = checkSelect(source, target.resource);
  const paging = PAGING.map((key) => [key, source.value([key])] as const);
  const single = target.action.type === 'read' && target.action.get;
  const count = source.get('count') === true;
  if (single) refuseKeys(source, ['count'], 'a read that gives one record');
  if (LATER_KEYS.some((key) => source.get(key) !== undefined)) requireNewerFormat(source);
  const page = objectOf({ records: arrayOf(type), total: INTEGER, next: STRING, previous: STRING });
  return {
    nature: 'query',
    type: single ? type : count ? page : arrayOf(type),
    async run(step) {
      const asked: Record<string, unknown> = { ...options, ...(await query(step)), select, count };
      for (const [key, formula] of paging) asked[key] = (await step.evaluate(formula)) ?? undefined;
      const found = await recordsOf(step, target.resource).read(asked);
      return single ? found.records[0] : count ? found : found.records;
    },
  };
}

function checkGet(source: StepSource, target: ActionTarget): CheckedStep {
  const { type, options } = checkShape(source, target);
  const idOf = checkId(source, target.resource);
  const query = checkQuery(source, target);
  return {
    nature: 'query',
    type,
    run: async (step) =>
      recordsOf(step, target.resource).get(await idOf(step), {
        ...options,
        ...(await query(step)),
      }),
  };
}

function checkGeneric(source: StepSource, target: ActionTarget): CheckedStep {
  refuseKeys(source, [...OF_ONE, 'include', 'load'], 'a generic action');
  const input = checkActionInput(source, target);
  const { resource, action } = target;
  return {
    nature: natureOfWrite(source, resource),
    type: action.type === 'generic' ? action.returns : undefined,
    run: async (step) =>
      recordsOf(step, resource).call(action.name, await evaluateObject(step, input)),
  };
}

function checkWrite(source: StepSource, target: ActionTarget): CheckedStep {
  const { resource, action } = target;
  if (action.type === 'create') refuseKeys(source, OF_ONE, 'a create action');
  const { type, options: shape } = checkShape(source, target);
  const options = { ...shape, action: action.name };
  const idOf = action.type === 'create' ? undefined : checkId(source, resource);
  const written = checkActionInput(source, target);
  return {
    nature: natureOfWrite(source, resource),
    catchesNothing: true,
    type,
    async run(step) {
      const records = recordsOf(step, resource);
      const input = await evaluateObject(step, written);
      if (idOf === undefined) return records.create(input, options);
      const id = await idOf(step);
      if (action.type !== 'destroy') return records.update(id, input, options);
      const record = await records.get(id, { ...shape, action: action.read.name });
      await records.destroy(id, { action: action.name, input });
      return record;
    },
  };
}

function checkId(source: StepSource, resource: Resource): (step: StepExecution) => Promise<Id> {
  const by = source.get('get_by');
  if (by !== undefined) refuseKeys(source, ['id'], '"get_by"');
  else if (source.get('id') === undefined) source.error([], 'this action needs "id" or "get_by"');
  if (isObject(by)) checkIdentity(source, resource, Object.keys(by));
  const formula = source.value([by === undefined ? 'id' : 'get_by']);
  return async (step) => {
    const id = await step.evaluate(formula);
    if (id !== null && !(isObject(id) && Object.values(id).includes(null))) return id as Id;
    const message = `There is no such ${resource.name}: the id is null.`;
    throw new AshlarError({ code: 'not_found', message });
  };
}

function checkIdentity(source: StepSource, resource: Resource, names: readonly string[]): void {
  const keys = [resource.primaryKey, ...resource.identities.map((identity) => identity.keys)];
  const spelt = keys.map((attributes) =>
    attributes
      .map(({ name }) => name)
      .sort()
      .join(' and '),
  );
  if (spelt.includes([...names].sort().join(' and '))) return;
  const hint = `use ${spelt.join(', or ')}; or read with a filter`;
  source.error(['get_by'], `these are not the attributes of an identity of ${resource.name}`, hint);
}
