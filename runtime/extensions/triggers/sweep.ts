import { createHash } from 'node:crypto';
import { AshlarError, type Model, type ReadOptions, type ReadResult, type Values } from '../api.js';
import {
  ALL_TENANTS,
  withVariables,
  defined,
  messageOf,
  specOf,
  type ClaimPart,
  type ExtensionRuntime,
  type Resource,
} from '../internal-api.js';

/** The most workers that can share one period of a trigger. Each part reads all the matching records. */
const PARTS = 8;
const PAGE_SIZE = 200;
const FAILURES_LOGGED = 10;

export interface Trigger {
  readonly name: string;
  readonly resource: Resource;
  readonly when: string;
  readonly action: string;
  /** The attribute in whose order its index gives the records. */
  readonly sort: string | undefined;
}

/**
 * Runs a trigger's action on each record for which its condition holds. A record that fails does not
 * stop the others. The records fall into parts by their keys, and each part goes to the worker that
 * claims it first, so that workers share a backlog and no record is taken twice in one period.
 */
export async function sweep(
  runtime: ExtensionRuntime,
  trigger: Trigger,
  signal: AbortSignal,
  claim: ClaimPart,
): Promise<void> {
  const { resource, when: filter, sort } = trigger;
  const readPage = (after?: string) =>
    readRecords(runtime, trigger, { filter, sort, after, limit: PAGE_SIZE });
  const first = await readPage();
  let failures = 0;

  function report(key: Values, error: unknown): void {
    if (error instanceof AshlarError && error.code === 'unavailable') throw error;
    if (failures++ >= FAILURES_LOGGED) return;
    runtime.host.log.warn(
      { trigger: `${resource.name}.${trigger.name}`, key, reason: messageOf(error) },
      'a trigger failed on a record',
    );
  }

  async function sweepPart(part: number): Promise<void> {
    // The action may move a record further down the order in which they are read.
    const seen = new Set<string>();
    for (let page = first; ; page = await readPage(page.next)) {
      for (const record of page.records) {
        if (signal.aborted) return;
        const key = keyOf(resource, record);
        if (partOf(key) !== part || seen.has(JSON.stringify(key))) continue;
        seen.add(JSON.stringify(key));
        await applyTo(runtime, trigger, record, key).catch((error: unknown) => report(key, error));
      }
      if (page.next === null) return;
    }
  }

  const found = new Set(first.records.map((record) => partOf(keyOf(resource, record))));
  for (let part = 0; part < PARTS && !signal.aborted; part++) {
    if (found.has(part) || first.next !== null) await claim(String(part), () => sweepPart(part));
  }
}

/** Whether the model has the trigger as it is. A reload may remove or change one while it is at work. */
function isDeclared({ manifests }: Model, { resource, name, when, action }: Trigger): boolean {
  const manifest = manifests.find(
    (each) => each.kind === 'resource' && each.name === resource.name,
  );
  const declared = manifest && specOf(manifest).triggers?.[name];
  return declared?.when === when && declared.action === action;
}

function keyOf({ primaryKey }: Resource, record: Values): Values {
  return Object.fromEntries(primaryKey.map(({ name }) => [name, record[name] ?? null]));
}

function partOf(key: Values): number {
  return createHash('sha256').update(JSON.stringify(key)).digest().readUInt8() % PARTS;
}

/** The action finds its records by this read action, and so does the trigger. */
function readActionOf({ resource, action }: Trigger): string | undefined {
  const found = defined(resource.actions.get(action), 'the action of a trigger');
  return 'read' in found ? found.read.name : undefined;
}

/** Reads a trigger's records in all tenants. `now` takes the place of the clock. */
export function readRecords(
  runtime: ExtensionRuntime,
  trigger: Trigger,
  options: ReadOptions,
  now?: () => string,
): Promise<ReadResult> {
  return runtime.withScope({ actor: null, system: true }, async (scope) => {
    if (!isDeclared(scope.model, trigger)) return { records: [], next: null, previous: null };
    const bindings = {
      ...withVariables(scope.bindings, { [ALL_TENANTS]: true }),
      ...(now && { now }),
    };
    const records = scope.host.sessionFor({ ...scope, bindings }).resource(trigger.resource.name);
    return records.read({ action: readActionOf(trigger), ...options });
  });
}

/** Locks the record, and runs the action in its tenant if the condition still holds. */
async function applyTo(
  runtime: ExtensionRuntime,
  trigger: Trigger,
  record: Values,
  key: Values,
): Promise<void> {
  const { resource, action, when } = trigger;
  const tenant = resource.tenancy && record[resource.tenancy.attribute.name];
  const isIt = Object.keys(key).map((name) => `self.${name} == param.${name}`);
  const matching = { filter: [...isIt, `(${when})`].join(' and '), params: key };
  await runtime.sessionAs({ actor: null, system: true, tenant }).transaction(async (session) => {
    if (!isDeclared(runtime.model, trigger)) return;
    const records = session.resource(resource.name);
    const found = await records
      .get(key, { action: readActionOf(trigger), lock: true })
      .catch((error: unknown) => {
        if (error instanceof AshlarError && error.code === 'not_found') return undefined;
        throw error;
      });
    if (found === undefined) return;
    if (resource.actions.get(action)?.type === 'destroy')
      await records.destroyMany(matching, { action });
    else await records.updateMany(matching, {}, { action });
  });
}
