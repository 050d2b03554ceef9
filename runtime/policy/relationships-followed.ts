import type { Expr, FieldAccess, Quantifier, RecordSubject } from '../expression/tree.js';
import { childrenOf } from '../expression/walk.js';
import type { BelongsTo, Field, Relationship, Resource, SortTerm } from '../model/resource.js';

/** The part of an expression that reads a record: a field, or a test of related records. */
export type RecordAccess = FieldAccess | Quantifier;

export function isRecordAccess(expr: Expr): expr is RecordAccess {
  return expr.kind === 'field' || expr.kind === 'quantifier';
}

/** Returns the record accesses of an expression, without those inside an `exists`. */
export function accessesIn(expr: Expr): RecordAccess[] {
  return isRecordAccess(expr) ? [expr] : childrenOf(expr).flatMap(accessesIn);
}

/** A relationship that an expression follows. */
export interface FollowedRelationship {
  readonly relationship: Relationship;
  /**
   * The version of the checked record at which it starts. Absent if it starts at another record.
   */
  readonly start?: 'old' | 'new' | 'bare';
}

/**
 * Returns every relationship that the expression follows, including through calculations,
 * aggregates, and the filters and sorts of other relationships.
 */
export function relationshipsFollowed(resource: Resource, expr: Expr): FollowedRelationship[] {
  const collector = new RelationshipCollector();
  collector.expression(expr, [{ resource, start: 'bare' }]);
  return collector.found;
}

/** Returns the foreign keys that a relationship goes through, each as its `belongs_to`. */
export function foreignKeysOf(relationship: Relationship): BelongsTo[] {
  switch (relationship.form) {
    case 'belongs_to':
      return [relationship];
    case 'many_to_many':
      return [relationship.from, relationship.to];
    case 'via':
      return relationship.path.flatMap(foreignKeysOf);
    default:
      return [relationship.inverse];
  }
}

/** A record that an expression can name. */
interface NamedRecord extends Pick<FollowedRelationship, 'start'> {
  readonly resource: Resource;
}

class RelationshipCollector {
  readonly found: FollowedRelationship[] = [];
  readonly #seen = new Map<Field, Set<NamedRecord['start']>>();

  /** `levels` holds the record of each enclosing `exists`, innermost first. */
  expression(expr: Expr | undefined, levels: readonly NamedRecord[]): void {
    if (expr === undefined) return;
    if (!isRecordAccess(expr)) {
      for (const child of childrenOf(expr)) this.expression(child, levels);
      return;
    }
    let record = recordNamed(expr.subject, levels);
    for (const name of expr.path) record &&= this.#field(record, record.resource.fields.get(name));
    if (record === undefined) return;
    if (expr.kind === 'field') this.#field(record, record.resource.fields.get(expr.name));
    else this.expression(expr.condition, [record, ...levels]);
  }

  /** Gives the record that the field leads to, if it is a relationship. */
  #field(owner: NamedRecord, field: Field | undefined): NamedRecord | undefined {
    if (field === undefined) return undefined;
    const starts = this.#seen.get(field) ?? new Set();
    if (!starts.has(owner.start)) {
      this.#seen.set(field, starts.add(owner.start));
      this.#enter(owner, field);
    }
    return field.kind === 'relationship' ? { resource: field.target } : undefined;
  }

  #enter(owner: NamedRecord, field: Field): void {
    if (field.kind === 'calculation') this.expression(field.expr, [owner]);
    if (field.kind !== 'aggregate' && field.kind !== 'relationship') return;
    let end: NamedRecord;
    if (field.kind === 'aggregate') {
      end = this.#along(owner, field.path);
      this.#field(end, field.field);
    } else {
      this.found.push({ relationship: field, start: owner.start });
      end = { resource: field.target };
      if (field.form === 'via') this.#along(owner, field.path);
      if (field.form === 'many_to_many') this.#field({ resource: field.to.source }, field.to);
    }
    this.expression(field.filter, [end, owner]);
    this.#sort(end, field.sort);
  }

  #sort(record: NamedRecord, terms: readonly SortTerm[]): void {
    for (const { path, field } of terms) this.#field(this.#along(record, path), field);
  }

  #along(start: NamedRecord, path: readonly Relationship[]): NamedRecord {
    return path.reduce((record, hop) => this.#field(record, hop) ?? record, start);
  }
}

function recordNamed(
  subject: RecordSubject,
  levels: readonly NamedRecord[],
): NamedRecord | undefined {
  if (typeof subject === 'number') return levels[subject];
  const judged = levels.at(-1);
  return judged && { resource: judged.resource, start: subject };
}
