import { evaluate } from '../../expression/evaluate.js';
import type { Expr, Variable } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import { isList, isObject, own, type Json, type Values } from '../../values/json.js';
import { variablesIn, type VariableRead } from '../compile/formula.js';
import { Feed } from '../feed.js';
import type { Frame } from './frame.js';

type Key = string | number;

/** The placeholder for the items of a list before the one that is read. */
const PADDING = 0;

/**
 * Gives those parts of the variables that an undo reads, for its entry in the journal. A loop stores
 * one such entry for each element, so an undo of `lines[0].sku` must not keep all the lines.
 */
export function capture(frame: Frame, reads: readonly VariableRead[], ownResult: Values): Values {
  const variables = reads.flatMap((read) => [read, ...(read.keys ?? []).flatMap(variablesIn)]);
  const names = variables.flatMap(({ root, path }) => (root === 'result' ? path.slice(0, 1) : []));
  const results = names.map((name) => [name, frame.results.get(name)] as const);
  const result = { ...(Object.fromEntries(results) as Values), ...ownResult };
  const known: Values = { ...frame.variables, result };
  const wanted = reads.filter(({ root }) => root in known);
  const paths = wanted.map((read) => [read.root, ...read.path, ...keysOf(read, known, frame)]);
  return prune(known, paths) as Values;
}

/**
 * Evaluates the keys that follow a variable, as far as they are sure to have the same value when
 * the undo runs.
 */
function keysOf({ keys = [] }: VariableRead, known: Values, { run, caller }: Frame): Key[] {
  const isKnown = ({ root, path: [name = ''] }: Variable) => {
    const values = known[root];
    return isObject(values) && own(values, name) !== undefined;
  };
  const mayChange = (node: Expr) =>
    node.kind === 'variable'
      ? !isKnown(node)
      : node.kind === 'call' || node.kind === 'request' || (node.kind === 'literal' && !!node.env);
  const found: Key[] = [];
  for (const expr of keys) {
    if (someNode(expr, mayChange)) break;
    try {
      const key = evaluate(expr, run.bindingsWith(caller, known));
      if (typeof key !== 'string' && typeof key !== 'number') break;
      found.push(key);
    } catch {
      // The undo meets the same error, if it ever runs.
      break;
    }
  }
  return found;
}

/** Keeps only what lies at those paths. Each path leads to the same value as before. */
function prune(value: Json | undefined, paths: readonly (readonly Key[])[]): Json {
  if (value === undefined || value instanceof Feed) return null;
  if (paths.some((path) => path.length === 0)) return value;
  const keys = [...new Set(paths.map(([key]) => key))];
  const under = (key: Key) => paths.flatMap(([first, ...rest]) => (first === key ? [rest] : []));
  if (isList(value)) {
    const indexes = keys.filter((key): key is number => typeof key === 'number' && key in value);
    const list = new Array<Json>(Math.max(-1, ...indexes) + 1).fill(PADDING);
    for (const index of indexes) list[index] = prune(value[index], under(index));
    return list;
  }
  if (!isObject(value)) return value;
  const fields = keys.filter((key) => typeof key === 'string');
  return Object.fromEntries(fields.map((key) => [key, prune(own(value, key), under(key))]));
}
