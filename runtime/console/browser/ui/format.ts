export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Formats an instant in UTC. Filters and forms take it in this form too. */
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

/** Reads an instant as `formatInstant` writes it. The time, its seconds and `UTC` may be left out. Other text is given back. */
export function parseInstant(text: string): string {
  const [, date, minutes = '00:00', seconds = ':00'] =
    /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d(?:\.\d+)?)?)?(?: ?UTC)?$/i.exec(text) ?? [];
  return date === undefined ? text : `${date}T${minutes}${seconds}Z`;
}
