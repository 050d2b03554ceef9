import type { Expr, FieldAccess, Quantifier } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import type { Field, Relationship, Resource } from '../../model/resource.js';

/** Lists the resources whose stored records the expressions read through any relationship. */
export function resourcesRead(
  resource: Resource,
  exprs: readonly (Expr | undefined)[],
): ReadonlySet<Resource> {
  const reach = new Reach();
  for (const expr of exprs) reach.expression(expr, [resource]);
  return reach.found;
}

class Reach {
  readonly found = new Set<Resource>();
  readonly #seen = new Set<Field>();

  /** `levels` holds the record of each enclosing `exists`, innermost first. */
  expression(expr: Expr | undefined, levels: readonly Resource[]): void {
    if (expr === undefined) return;
    if (expr.kind !== 'field' && expr.kind !== 'quantifier') {
      for (const child of childrenOf(expr)) this.expression(child, levels);
      return;
    }
    const end = this.#follow(expr, levels);
    if (end === undefined) return;
    if (expr.kind === 'field') this.#field(end, end.fields.get(expr.name));
    else this.expression(expr.condition, [end, ...levels]);
  }

  #follow({ subject, path }: FieldAccess | Quantifier, levels: readonly Resource[]) {
    let resource = levels.at(typeof subject === 'number' ? subject : -1);
    for (const name of path) {
      const hop = resource?.fields.get(name);
      if (hop?.kind !== 'relationship') return undefined;
      this.#field(hop.source, hop);
      resource = hop.target;
    }
    return resource;
  }

  #field(owner: Resource, field: Field | undefined): void {
    if (field === undefined || this.#seen.has(field)) return;
    this.#seen.add(field);
    if (field.kind === 'relationship') this.#relationship(field);
    if (field.kind === 'calculation') this.expression(field.expr, [owner]);
    if (field.kind !== 'aggregate') return;
    const end = field.path.at(-1)?.target ?? owner;
    for (const hop of field.path) this.#field(hop.source, hop);
    this.#field(end, field.field);
    this.expression(field.filter, [end, owner]);
  }

  #relationship(relationship: Relationship): void {
    this.found.add(relationship.target);
    this.expression(relationship.filter, [relationship.target, relationship.source]);
    if (relationship.form === 'many_to_many') this.found.add(relationship.from.source);
    if (relationship.form !== 'via') return;
    for (const hop of relationship.path) this.#field(hop.source, hop);
  }
}
