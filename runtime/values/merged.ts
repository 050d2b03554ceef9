/**
 * Gives `{ ...base, ...more }`, for objects whose keys come from the program or the model. Where a
 * spread is followed by a new key, V8 makes a new hidden class each time, which costs ten times as
 * much.
 */
export function merged<Base extends object, More extends object>(
  base: Base | undefined,
  more: More | undefined,
): Base & More {
  return Object.assign({}, base, more);
}
