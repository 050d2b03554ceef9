import { isOffNetwork } from '../../data/resolve/privacy.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { withCodeOnlyPublicForm } from '../../errors/public-form.js';
import type { ManageChange } from '../../model/action.js';
import type { Input } from '../../model/session.js';
import { own, type Values } from '../../values/json.js';
import { inputKeys } from '../input.js';
import { keyOf } from '../key.js';
import type { Scope } from '../scope.js';
import type { Changeset } from '../write/changeset.js';
import { InputError } from '../write/errors.js';
import { keyText } from '../write/keys.js';
import { hasAssignedKey, inputNameOf, type ManagedItem } from './items.js';
import {
  lookUpItems,
  matchMembers,
  findRelated,
  trustedRelationship,
  type RelatedRecord,
} from './related.js';

/**
 * A record that an effect applies to, with the item's input less the attributes that identify it.
 */
export interface AffectedRecord extends RelatedRecord {
  readonly input: Input;
  readonly path: string;
}

/** The effects of a managed input, by kind. Planning them reads records and writes nothing. */
export interface ManageEffects {
  readonly relate: AffectedRecord[];
  readonly create: ManagedItem[];
  readonly update: AffectedRecord[];
  readonly unrelate: AffectedRecord[];
  readonly destroy: AffectedRecord[];
}

export function hasEffect({ relate, create, update, unrelate, destroy }: ManageEffects): boolean {
  if (relate.length + create.length + unrelate.length + destroy.length > 0) return true;
  return update.some(({ input }) => inputKeys(input).length > 0);
}

export async function planEffects(
  scope: Scope,
  owner: Changeset,
  rule: ManageChange,
  items: readonly ManagedItem[],
  isFirst: boolean,
): Promise<ManageEffects> {
  const members = await currentlyRelated(scope, owner, rule, isFirst);
  const via = trustedRelationship(owner, rule.relationship);
  const matches = await matchMembers(scope, rule, items, members, via);
  const unmatched = items.filter((item) => !matches.has(item));
  const found = rule.onLookup === 'relate' ? await lookUpItems(scope, rule, unmatched) : undefined;
  const planner = new EffectPlanner(rule);
  for (const item of items) {
    const [member, record] = [matches.get(item), found?.get(item)];
    if (member !== undefined) planner.matched(item, member);
    else if (record !== undefined) planner.found(item, record);
    else planner.unknown(item);
  }
  for (const member of members) planner.missingUnlessNamed(member);
  if (planner.errors.length > 0) throw new InputError(planner.errors);
  return planner.effects;
}

function currentlyRelated(scope: Scope, owner: Changeset, rule: ManageChange, isFirst: boolean) {
  const { relationship, onMatch, onMissing } = rule;
  const lock = [onMatch, onMissing].some((effect) => effect !== 'ignore' && effect !== 'error');
  // A hidden relationship is empty, as it is in a read.
  if (owner.hides(relationship.name)) return [];
  if (relationship.form === 'belongs_to') {
    const isVouched = trustedRelationship(owner, relationship) !== undefined;
    return findRelated(scope, relationship, owner.values, lock, isVouched);
  }
  if (owner.old === null && isFirst) return [];
  return findRelated(scope, relationship, isFirst ? (owner.old ?? {}) : owner.values, lock);
}

class EffectPlanner {
  readonly effects: ManageEffects = {
    relate: [],
    create: [],
    update: [],
    unrelate: [],
    destroy: [],
  };
  readonly errors: ErrorDetail[] = [];
  readonly #named = new Set<string>();

  constructor(readonly rule: ManageChange) {}

  matched(item: ManagedItem, member: RelatedRecord): void {
    const { onMatch } = this.rule;
    if (!this.#isNew(member.record) || onMatch === 'ignore') return;
    if (onMatch === 'error') return this.#refuse(item.path, 'is related already');
    const input = onMatch === 'update' ? this.#changesIn(item, member.record) : {};
    this.effects[onMatch].push({ ...member, input, path: item.path });
  }

  found(item: ManagedItem, record: Values): void {
    if (!this.#isNew(record)) return;
    const input = this.rule.onMatch === 'update' ? this.#changesIn(item, record) : {};
    this.effects.relate.push({ record, joins: [], input, path: item.path });
  }

  unknown(item: ManagedItem): void {
    const { onNoMatch, onLookup, relationship } = this.rule;
    if (onNoMatch === 'ignore') return;
    if (onNoMatch === 'create' && !hasAssignedKey(this.rule, item.input)) {
      this.effects.create.push(item);
      return;
    }
    const among = onLookup === 'relate' ? '' : 'related ';
    this.#refuse(item.path, `refers to no ${among}${relationship.target.name}`);
  }

  missingUnlessNamed(member: RelatedRecord): void {
    const { onMissing, relationship } = this.rule;
    if (!this.#isNew(member.record) || onMissing === 'ignore') return;
    const path = inputNameOf(this.rule);
    if (onMissing !== 'error') this.effects[onMissing].push({ ...member, input: {}, path });
    else if (!this.errors.some((error) => error.path === path)) {
      this.#refuse(path, `must name every related ${relationship.target.name}`);
    }
  }

  /**
   * Whether the record is met for the first time. It counts once, even if one item gives its key
   * and another its identity.
   */
  #isNew(record: Values): boolean {
    const key = keyText(keyOf(this.rule.relationship.target, record));
    if (this.#named.has(key)) return false;
    this.#named.add(key);
    return true;
  }

  #changesIn({ input, identifier: name }: ManagedItem, record: Values): Input {
    const sameKeys = this.rule.relationship.target.primaryKey.filter((attribute) => {
      const cast = attribute.type.cast(own(input, attribute.name) ?? null);
      return cast.ok && cast.value === record[attribute.name];
    });
    const naming = new Set([...sameKeys, ...(name?.matcher.by ?? [])].map((each) => each.name));
    return Object.fromEntries(Object.entries(input).filter(([key]) => !naming.has(key)));
  }

  #refuse(path: string, problem: string): void {
    const field = inputNameOf(this.rule);
    const error: ErrorDetail = { code: 'invalid', message: `${path} ${problem}`, field, path };
    const { source, name } = this.rule.relationship;
    this.errors.push(isOffNetwork(source, name) ? withCodeOnlyPublicForm(error) : error);
  }
}
