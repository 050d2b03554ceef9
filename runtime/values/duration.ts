const MILLISECONDS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
};

/** Parses a duration such as `250ms`, `10s`, `5m`, `2h` or `3d` into milliseconds. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text) ?? [];
  const duration = Math.round(Number(amount) * (MILLISECONDS[unit] ?? NaN));
  return Number.isSafeInteger(duration) ? duration : undefined;
}
