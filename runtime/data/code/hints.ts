import type { Bindings } from '../../expression/bindings.js';
import { TRUE } from '../../expression/build.js';
import { evaluate, holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { isText } from '../../expression/types.js';
import { readsRecord } from '../../expression/walk.js';
import type { LayerFilter, LayerQuery } from '../../model/data-layer.js';
import type { Attribute, Field, SortTerm } from '../../model/resource.js';
import { certainly } from '../../policy/reduce.js';
import { castTo } from '../../values/cast.js';
import { isList, isObject, type Json, type Values } from '../../values/json.js';
import { readTenant } from '../tenant.js';
import type { RecordVisibility } from '../visibility.js';

/** A filter, or the answer that it has for every record. */
type Hint = LayerFilter | boolean;

const TEXT_TESTS = ['contains', 'icontains', 'starts_with', 'ends_with'] as const;
const MIRRORED = { '==': '==', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

/**
 * Builds the query that a layer is given. It may match more records than are needed, but never
 * fewer. It says nothing about a field that may be hidden from the caller, so that neither the
 * layer's time nor its errors can depend on one.
 */
export class HintBuilder {
  constructor(
    private readonly visibility: RecordVisibility,
    private readonly bindings: Bindings,
  ) {}

  /** Returns undefined if no record can match. `pinned` has the values that some attributes must be among. */
  query(
    condition: Expr,
    pinned: ReadonlyMap<Attribute, readonly Json[]>,
    sort: readonly SortTerm[],
  ): LayerQuery | undefined {
    const { resource } = this.visibility;
    const pins = [...pinned].map(
      ([attribute, values]) => !this.#isShown(attribute) || among(attribute, values),
    );
    const filter = combine('and', [...pins, this.#hint(condition, true)]);
    if (filter === false) return undefined;

    const end = sort.findIndex(({ field }) => !this.#isShown(field) || field.type.ordered);
    const { arg, tenant = null } = this.bindings.variables;
    return {
      resource: resource.name,
      tenant: resource.tenancy ? readTenant(resource, this.bindings) : tenant,
      arguments:
        this.visibility.accessPath.hasOwnArguments && isObject(arg)
          ? structuredClone(arg)
          : this.#defaultArguments(),
      filter: filter === true ? null : filter,
      sort: sort
        .slice(0, end === -1 ? undefined : end)
        .map(({ field, descending }) => (descending ? '-' : '') + field.name),
      values: filter === true ? {} : Object.fromEntries(pinnedBy(filter)),
    };
  }

  /** An include or a look-up gives the read no arguments, so each has its default. */
  #defaultArguments(): Values {
    const declared = [...(this.visibility.accessPath.action?.arguments.values() ?? [])];
    return Object.fromEntries(
      declared.flatMap(({ name, default: preset }) =>
        preset ? [[name, evaluate(preset, this.bindings)]] : [],
      ),
    );
  }

  #isShown(field: Field | undefined): field is Attribute {
    return (
      field?.kind === 'attribute' &&
      holds(certainly(this.visibility.fieldVisibleIf(field)), this.bindings)
    );
  }

  /** `unknown` is the answer for what no hint can say, which must be the one that lets more records through. */
  #hint(expr: Expr, unknown: boolean): Hint {
    if (!readsRecord(expr)) return holds(expr, this.bindings);
    if (expr.kind === 'logic') {
      const hints: Hint[] = [];
      for (const operand of expr.operands) {
        hints.push(this.#hint(operand, unknown));
        if (hints.at(-1) === (expr.operator === 'or')) break;
      }
      return combine(expr.operator, hints);
    }
    if (expr.kind !== 'not') return this.#atom(expr) ?? unknown;
    const operand = this.#hint(expr.operand, !unknown);
    return typeof operand === 'boolean' ? !operand : { op: 'not', operand };
  }

  #atom(atom: Expr): Hint | undefined {
    switch (atom.kind) {
      case 'field':
        return this.#test('==', atom, TRUE);
      case 'is_null': {
        const attribute = this.#attributeOf(atom.operand);
        return attribute && { op: 'is_null', field: attribute.name };
      }
      case 'compare':
        return (
          this.#test(atom.operator, atom.left, atom.right) ??
          this.#test(MIRRORED[atom.operator], atom.right, atom.left)
        );
      case 'in': {
        const attribute = this.#attributeOf(atom.item);
        if (attribute === undefined || readsRecord(atom.list)) return undefined;
        const list = evaluate(atom.list, this.bindings);
        return among(attribute, isList(list) ? list : []);
      }
      case 'call': {
        const op = TEXT_TESTS.find((name) => name === atom.definition.name);
        const [text, part] = atom.args;
        return op && text && part && this.#test(op, text, part);
      }
      default:
        return undefined;
    }
  }

  #test(
    op: keyof typeof MIRRORED | (typeof TEXT_TESTS)[number],
    side: Expr,
    constant: Expr,
  ): Hint | undefined {
    const attribute = this.#attributeOf(side);
    if (attribute === undefined || readsRecord(constant)) return undefined;
    const given = evaluate(constant, this.bindings);
    if (given === null) return false;
    const value = isText(attribute.type) ? given : castTo(attribute.type, given);
    return value === undefined ? undefined : { op, field: attribute.name, value };
  }

  #attributeOf(expr: Expr): Attribute | undefined {
    const field =
      expr.kind === 'field' ? this.visibility.resource.fields.get(expr.name) : undefined;
    return this.#isShown(field) ? field : undefined;
  }
}

function among({ name, type }: Attribute, given: readonly Json[]): Hint {
  const cast = given.map((each) => (isText(type) ? each : (castTo(type, each) ?? null)));
  const value = [...new Set(cast)].filter((each) => each !== null);
  return value.length > 0 && { op: 'in', field: name, value };
}

function combine(op: 'and' | 'or', hints: readonly Hint[]): Hint {
  const decisive = op === 'or';
  if (hints.includes(decisive)) return decisive;
  const operands = hints
    .filter((hint) => typeof hint !== 'boolean')
    .flatMap((hint) => (hint.op === op ? hint.operands : hint));
  return operands.length > 1 ? { op, operands } : (operands[0] ?? !decisive);
}

/** Finds the attributes that can have only some values in a record that matches. */
function pinnedBy(filter: LayerFilter): Map<string, readonly Json[]> {
  if (filter.op === '==') return new Map([[filter.field, [filter.value]]]);
  if (filter.op === 'in') return new Map([[filter.field, filter.value]]);
  if (filter.op !== 'and' && filter.op !== 'or') return new Map();
  return filter.operands.map(pinnedBy).reduce((all, next) => {
    const merged = new Map(filter.op === 'and' ? [...all, ...next] : []);
    for (const [name, values] of all) {
      const others = next.get(name);
      if (others === undefined) continue;
      const inOthers = new Set(others);
      merged.set(
        name,
        filter.op === 'and'
          ? values.filter((each) => inOthers.has(each))
          : [...new Set([...values, ...others])],
      );
    }
    return merged;
  });
}
