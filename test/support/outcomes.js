/** Where each error points and what it is, such as `lines/2/quantity invalid`. */
export function faultsOf(error) {
  return error.errors.map(({ path, field, code }) => `${path ?? field ?? '-'} ${code}`);
}

/** Waits for all, and counts how many succeeded (`ok`) and how many failed with each code. */
export async function tally(promises) {
  const counts = {};
  for (const result of await Promise.allSettled(promises)) {
    const outcome =
      result.status === 'fulfilled' ? 'ok' : (result.reason.code ?? result.reason.message);
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
  return counts;
}

export function times(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** One field of each record that the read gives. */
export async function column(resource, field, options) {
  return (await resource.read(options)).records.map((record) => record[field]);
}
