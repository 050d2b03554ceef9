import { authorizeActor } from '../../actions/access/authorize.js';
import { createMany } from '../../actions/bulk/create-many.js';
import type { Scope } from '../../actions/scope.js';
import { tenantOf } from '../../actions/tenant.js';
import { defined } from '../../errors/invariant.js';
import { publicFormOf } from '../../errors/public-form.js';
import { actionInputs, type ActionInput } from '../../model/action-inputs.js';
import type { CreateAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import type { ImportField } from '../read/table.js';
import type { ImportRow, RejectRow, ImportWriter } from './types.js';
import { parentsOf } from './references.js';
import { attributeField } from './table-writer.js';
import { findUpsertTarget } from './upsert.js';

/** Imports each row as input to a create action, under its policies, changes and validations. */
export class ActionWriter implements ImportWriter {
  readonly takesCastValues = false;
  readonly fields: readonly ImportField[];
  readonly required: readonly string[];
  private readonly ownTenants: boolean;
  private readonly notNull: ReadonlySet<string>;

  constructor(
    private readonly scope: Scope,
    private readonly resource: Resource,
    private readonly reject: RejectRow,
    private action: CreateAction,
    private upsert?: string | true,
  ) {
    authorizeActor(scope, resource, action, scope.bindings);
    const { network } = scope;
    const tenant =
      !network && tenantOf(scope, resource) === null ? resource.tenancy?.attribute : undefined;
    this.ownTenants = tenant !== undefined;
    const inputs = actionInputs(resource, action, { network });
    this.fields = [...inputs.map(toField), ...(tenant ? [attributeField(tenant)] : [])];
    this.required = inputs.flatMap(({ name, required }) => (required ? name : []));
    this.notNull = new Set(this.fields.flatMap(({ name, type }) => (type?.required ? name : [])));
  }

  async write(items: readonly ImportRow[]): Promise<void> {
    if (items[0] && this.upsert !== undefined) this.adoptUpsert(items[0], this.upsert);
    // An action looks a parent up before it writes, so a row cannot share a batch with its parent.
    const isTree = parentsOf(this.resource).some(({ target }) => target === this.resource);
    for (const batch of isTree ? items.map((item) => [item]) : [items]) {
      await createMany(this.scope, {
        resource: this.resource,
        action: this.action,
        rows: batch.map(({ values }) => this.toInput(values)),
        ownTenants: this.ownTenants,
        onFailure: (index, error) =>
          this.reject(
            defined(batch[index], 'the row'),
            this.scope.network ? error.errors.map(publicFormOf) : error.errors,
          ),
      });
    }
  }

  private adoptUpsert(first: ImportRow, name: string | true): void {
    this.upsert = undefined;
    if (name === true && this.action.upsert) return;
    const upsert = { ...this.action.upsert, on: findUpsertTarget(first, name) };
    this.action = { ...this.action, upsert };
  }

  /**
   * Drops the empty cells of required fields, so that they get their defaults, which an explicit
   * null would override.
   */
  private toInput(values: Values): Values {
    const given = Object.entries(values);
    return Object.fromEntries(
      given.filter(([name, value]) => value !== null || !this.notNull.has(name)),
    );
  }
}

function toField(input: ActionInput): ImportField {
  if (input.kind === 'managed') return { name: input.name, structured: true };
  return input.kind === 'argument' ? input : attributeField(input.attribute);
}
