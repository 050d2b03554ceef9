/** For what an earlier phase has guaranteed but the compiler cannot see. */
export function defined<T>(value: T | undefined | null, what: string): T {
  if (value === undefined || value === null) throw new Error(`Expected ${what} to exist.`);
  return value;
}
