export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Formats an instant in UTC, which is how filters and forms take it. */
export function formatInstant(iso: string): string {
  return iso.replace('T', ' ').replace(/(\.000)?Z$/, ' UTC');
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${ms} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`;
  return ms < 3_600_000 ? `${Math.round(ms / 60_000)} min` : `${(ms / 3_600_000).toFixed(1)} h`;
}

export function spaced(name: string): string {
  return name.replaceAll('_', ' ');
}
