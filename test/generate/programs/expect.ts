type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `exactly<string>()(value)` compiles only if that is the very type of the value. */
export function exactly<Expected>() {
  return <Actual>(value: Actual, ...mismatch: Same<Actual, Expected> extends true ? [] : [never]) =>
    mismatch[0] ?? value;
}
