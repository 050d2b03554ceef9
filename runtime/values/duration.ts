const MILLISECONDS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
};

const UNITS = ['d', 'h', 'm', 's', 'ms'];

/** Matches a duration: one or more parts, from the largest unit to the smallest. */
export const DURATION_PATTERN = `(?=\\d)${UNITS.map((unit) => `(\\d+(\\.\\d+)?${unit})?`).join('')}`;

const DURATION = new RegExp(`^${DURATION_PATTERN}$`);

/** Parses a duration such as `250ms`, `10s`, `1h30m` or `3d` into milliseconds. */
export function parseDuration(text: string): number | undefined {
  if (!DURATION.test(text)) return undefined;
  let total = 0;
  for (const [, amount, unit = ''] of text.matchAll(/([\d.]+)(ms|[smhd])/g))
    total += Number(amount) * (MILLISECONDS[unit] ?? NaN);
  const duration = Math.round(total);
  return Number.isSafeInteger(duration) ? duration : undefined;
}
