import { v7 as uuidV7 } from 'uuid';
import { AshlarError } from '../../errors/ashlar-error.js';
import { evaluate } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { readsRecord, someNode } from '../../expression/walk.js';
import type { Attribute } from '../../model/resource.js';
import type { Json, Values } from '../../values/json.js';

/** What existing rows get in a new, or newly required, attribute. */
export interface Fill {
  /** As plans and refusals name it. */
  readonly source: 'backfill' | 'default' | 'generated value';
  /** Present if all rows get this, and it may be shown in SQL. */
  readonly constant?: Json;
  /** `position` counts from 1. Undefined if the value cannot be computed, or does not fit. */
  valueFor(record: Readonly<Values>, position: number): Json | undefined;
}

export function fillFor(attribute: Attribute, now: string): Fill | undefined {
  const { backfill, generated, type } = attribute;
  const expr = backfill ?? attribute.default;
  if (expr === undefined) {
    if (!generated) return undefined;
    const valueFor: Fill['valueFor'] = (_, position) =>
      type.base === 'uuid' ? uuidV7() : fit(attribute, position);
    return { source: 'generated value', valueFor };
  }
  const source = backfill ? 'backfill' : 'default';
  const valueFor = (record: Readonly<Values>): Json | undefined => {
    try {
      return fit(attribute, evaluate(expr, { variables: {}, roles: [], now: () => now, record }));
    } catch (error) {
      if (error instanceof AshlarError) return undefined;
      throw error;
    }
  };
  const constant = differsByRow(expr) || type.sensitive ? undefined : valueFor({});
  return constant === null ? undefined : { source, constant, valueFor };
}

function fit({ type }: Attribute, value: Json): Json | undefined {
  const cast = type.cast(value);
  return cast.ok ? cast.value : undefined;
}

function differsByRow(expr: Expr): boolean {
  return (
    readsRecord(expr) ||
    someNode(expr, (node) => node.kind === 'call' && node.definition.volatile === true)
  );
}
