import type { BelongsTo, Has, ManyToMany } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { namesIn } from '../input.js';
import type { Outcome } from '../write/job.js';
import { gather, InputError, locate } from '../write/refusal.js';
import type { Nested, NestedEntry } from './nested.js';
import type { Effects, Touched } from './plan.js';

export function toEntries(touched: readonly Touched[], links?: Values): NestedEntry[] {
  return touched.map(({ record, input, path }) => ({ stored: record, input, path, links }));
}

/** Those that were looked up and come with changes, which are not the relationship's to vouch for. */
export function changedOnArrival({ relate }: Effects): NestedEntry[] {
  return toEntries(relate.filter(({ input }) => namesIn(input).length > 0));
}

/** What leaves goes first, so that what comes can take its place in a unique index. */
export function applyToHas(nested: Nested, via: Has, effects: Effects): Promise<Outcome[]> {
  const { target, inverse } = via;
  const { destroy, unrelate, update, relate, create } = effects;
  const unlinked = { [inverse.attribute.name]: null };
  const links = relate.length + create.length > 0 ? linkToOwner(nested, inverse) : undefined;
  const created = create.map(({ input, path }) => ({ input, path, links }));
  return gather([
    () => nested.run(target, 'destroy', toEntries(destroy), via),
    () => nested.run(target, 'update', toEntries(unrelate, unlinked), via),
    () => nested.run(target, 'update', keepingLink(inverse, update), via),
    () => nested.run(target, 'update', toEntries(relate, links)),
    () => nested.run(target, 'create', created, via),
  ]);
}

/** A member's link is set to what it is, so that its input cannot move it. */
function keepingLink({ attribute: { name } }: BelongsTo, members: readonly Touched[]) {
  return members.flatMap((member) => toEntries([member], { [name]: member.record[name] ?? null }));
}

/** The other side of a many-to-many is shared, so only its join record is ever destroyed. */
export function applyToJoined(
  nested: Nested,
  via: ManyToMany,
  effects: Effects,
): Promise<Outcome[]> {
  const { target, from, to } = via;
  const { destroy, unrelate, update, relate, create } = effects;
  const parted = [...destroy, ...unrelate].flatMap(({ joins, path }) =>
    joins.map((stored) => ({ stored, input: {}, path })),
  );

  async function join(): Promise<readonly Outcome[]> {
    const made = await nested.run(target, 'create', create, via);
    const others = [...relate.map(({ record }) => record), ...made.map(({ values }) => values)];
    const paths = [...relate, ...create].map(({ path }) => path);
    const joins = others.map((other, index) => ({
      input: {},
      path: paths[index] ?? via.name,
      links: { ...linkToOwner(nested, from), ...linkTo(other, to, paths[index], nested) },
    }));
    return nested.run(from.source, 'create', joins, via);
  }

  return gather([
    () => nested.run(from.source, 'destroy', parted, via),
    () => nested.run(target, 'update', toEntries(update), via),
    () => nested.run(target, 'update', changedOnArrival(effects)),
    join,
  ]);
}

function linkToOwner(nested: Nested, belongsTo: BelongsTo): Values {
  return linkTo(nested.owner.values, belongsTo, undefined, nested);
}

/** A `references` other than the key may be null, and nothing can point at that. */
function linkTo(parent: Values, belongsTo: BelongsTo, path: string | undefined, nested: Nested) {
  const { attribute, references, target } = belongsTo;
  const value = parent[references.name] ?? null;
  if (value !== null) return { [attribute.name]: value };
  const message = `A ${target.name} needs a ${references.name} before anything can be related to it.`;
  throw new InputError(locate(nested.owner.entry.path, [{ code: 'invalid', message, path }]));
}
