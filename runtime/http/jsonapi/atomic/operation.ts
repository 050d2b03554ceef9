import { findAction } from '../../../actions/find.js';
import { create, destroy, update } from '../../../actions/perform.js';
import type { RecordResult } from '../../../actions/requests.js';
import type { Scope } from '../../../actions/scope.js';
import type { WriteAction } from '../../../model/action.js';
import type { Resource } from '../../../model/resource.js';
import type { Input, ResultOptions } from '../../../model/session.js';
import type { Json, JsonObject } from '../../../values/json.js';
import { badRequest } from '../../http-error.js';
import { readWritten, writtenKey } from '../../idempotency.js';
import { idWriter } from '../ids.js';
import { objectAt, textAt, type ObjectShape } from '../input/document.js';
import { idTextOf, type LocalIds } from '../input/identifiers.js';
import { RESOURCE_OBJECT, inputFromResourceObject } from '../input/resource-object.js';
import { withBodyPointers } from '../input/request-input.js';
import { queryShape } from '../query/shape.js';
import { relationshipAt, resourceAt } from '../resources.js';
import { applyLinkage, type LinkageOperation } from '../routes/relationships.js';
import { documentOf } from '../routes/reads.js';

const OPERATION: ObjectShape = { name: 'an operation', members: ['op', 'ref', 'data', 'meta'] };
const REFERENCE: ObjectShape = {
  name: 'a reference',
  members: ['type', 'id', 'lid', 'relationship'],
};
const NO_RESULT: OperationResult = { text: '{}', outcome: null };

const LINKAGE_MODES = new Map<string, LinkageOperation>([
  ['add', 'append'],
  ['update', 'replace'],
  ['remove', 'remove'],
]);

/** The state that one operation of a batch runs with. */
export interface OperationContext {
  readonly scope: Scope;
  readonly lids: LocalIds;
  /** The JSON Pointer to the operation in the request body. */
  readonly at: string;
}

/** The record that an operation returned, if any, as an idempotency key remembers it. */
export type OperationOutcome = { plural: string; type: WriteAction['type']; key: Json[] } | null;

export interface OperationResult {
  /** The operation's entry in the response, as JSON text. */
  readonly text: string;
  readonly outcome: OperationOutcome;
}

/** Returns the entry of an operation that an earlier request has performed. */
export async function repeatOperation(scope: Scope, outcome: OperationOutcome): Promise<string> {
  if (outcome === null) return NO_RESULT.text;
  const resource = resourceAt(scope.model, outcome.plural);
  const action = findAction(scope, resource, outcome.type);
  const shape = queryShape(scope.model, { routeKind: 'none', resource, action }, []);
  const { select, include } = shape.result;
  const record = await readWritten(scope, action, { resource, select, include }, outcome.key);
  return documentOf(record, shape).toString();
}

/** Performs one operation of a batch. */
export async function performOperation(
  context: OperationContext,
  written: Json,
): Promise<OperationResult> {
  const { scope, lids, at } = context;
  const { op, ref, data } = objectAt(written, at, OPERATION);
  const mode = LINKAGE_MODES.get(textAt(op, `${at}/op`));
  if (mode === undefined) {
    throw badRequest('op must be "add", "update" or "remove".', { pointer: `${at}/op` });
  }
  const byRef = ref !== undefined || op === 'remove';
  const targetAt = byRef ? `${at}/ref` : `${at}/data`;
  const target = byRef
    ? objectAt(ref, targetAt, REFERENCE)
    : objectAt(data, targetAt, RESOURCE_OBJECT);
  const resource = resourceAt(scope.model, textAt(target.type, `${targetAt}/type`));
  if (op === 'add' && target.relationship === undefined) return addRecord(context, resource, data);

  const id = idTextOf(resource, target, targetAt, lids);
  if (target.relationship !== undefined) {
    const name = textAt(target.relationship, `${targetAt}/relationship`);
    const link = { relationship: relationshipAt(resource, name), id };
    await applyLinkage(scope, link, mode, data, `${at}/data`, lids);
    return NO_RESULT;
  }
  if (op === 'update') {
    const action = findAction(scope, resource, 'update');
    return writeResourceObject(context, { resource, action, id }, data, (call) =>
      update(scope, { ...call, id }),
    );
  }
  const action = findAction(scope, resource, 'destroy');
  const object = data ?? { type: resource.plural };
  await writeResourceObject(context, { resource, action, id }, object, (call) =>
    destroy(scope, { ...call, id }),
  );
  return NO_RESULT;
}

function addRecord(
  context: OperationContext,
  resource: Resource,
  data: Json | undefined,
): Promise<OperationResult> {
  const { scope, lids, at } = context;
  const lid = newLid(context, resource, objectAt(data, `${at}/data`, RESOURCE_OBJECT));
  const action = findAction(scope, resource, 'create');
  return writeResourceObject(context, { resource, action }, data, async (call) => {
    const written = await create(scope, call);
    if (lid !== undefined) lids.set(resource, lid, idWriter(resource)(written.record));
    return written;
  });
}

function newLid(
  { lids, at }: OperationContext,
  resource: Resource,
  object: JsonObject,
): string | undefined {
  if (object.lid === undefined) return undefined;
  const pointer = `${at}/data/lid`;
  const lid = textAt(object.lid, pointer);
  if (lids.get(resource, lid) === undefined) return lid;
  throw badRequest(`An earlier operation took the lid "${lid}".`, { pointer });
}

async function writeResourceObject(
  { scope, lids, at }: OperationContext,
  { resource, action, id }: { resource: Resource; action: WriteAction; id?: string },
  data: Json | undefined,
  run: (call: ResultOptions & { resource: Resource; input: Input }) => Promise<RecordResult>,
): Promise<OperationResult> {
  const shape = queryShape(scope.model, { routeKind: 'none', resource, action }, []);
  const { select, include } = shape.result;
  const submission = await inputFromResourceObject(
    scope,
    { resource, action, id, lids },
    data,
    `${at}/data`,
  );
  try {
    const record = await run({ resource, input: submission.input, select, include });
    const outcome = { plural: resource.plural, type: action.type, key: writtenKey(record) };
    return { text: documentOf(record, shape).toString(), outcome };
  } catch (thrown) {
    throw withBodyPointers(submission, thrown);
  }
}
