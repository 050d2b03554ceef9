/**
 * Returns a value that an earlier phase guarantees but the compiler cannot see, and throws if it is
 * missing.
 */
export function defined<T>(value: T | undefined | null, what: string): T {
  if (value === undefined || value === null) throw new Error(`Expected ${what} to exist.`);
  return value;
}
