import { AshlarError, type ReadOptions, type ReadResult, type Values } from '../api.js';
import {
  ALL_TENANTS,
  withVariables,
  defined,
  messageOf,
  type ExtensionRuntime,
  type Resource,
} from '../internal-api.js';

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

/** Runs a trigger's action on each record for which its condition holds. A record that fails does not stop the others. */
export async function sweep(
  runtime: ExtensionRuntime,
  trigger: Trigger,
  signal: AbortSignal,
): Promise<void> {
  const { resource, when: filter, sort } = trigger;
  // The action may move a record further down the order in which they are read.
  const seen = new Set<string>();
  let failures = 0;
  for (let after: string | undefined; !signal.aborted;) {
    const page = await readRecords(runtime, trigger, { filter, sort, after, limit: PAGE_SIZE });
    for (const record of page.records) {
      const key = Object.fromEntries(
        resource.primaryKey.map(({ name }) => [name, record[name] ?? null]),
      );
      if (isAborted(signal) || seen.has(JSON.stringify(key))) continue;
      seen.add(JSON.stringify(key));
      await applyTo(runtime, trigger, record, key).catch((error: unknown) => {
        const code = error instanceof AshlarError ? error.code : undefined;
        if (code === 'unavailable') throw error;
        if (failures++ >= FAILURES_LOGGED) return;
        runtime.host.log.warn(
          { trigger: `${resource.name}.${trigger.name}`, key, reason: messageOf(error) },
          'a trigger failed on a record',
        );
      });
    }
    if (page.next === null) return;
    after = page.next;
  }
}

function isAborted(signal: AbortSignal): boolean {
  return signal.aborted;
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
  return runtime.withScope({ actor: null, system: true }, (scope) => {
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
