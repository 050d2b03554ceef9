/** Keeps so many runs in flight, and counts those that end after the warm-up and before the end. */
export async function measureRate(run, { inFlight, warmUpMs, measuredMs }) {
  const from = performance.now() + warmUpMs;
  const until = from + measuredMs;
  let [completed, measured] = [0, 0];
  let cpuBefore;
  async function lane() {
    while (performance.now() < until) {
      await run();
      completed++;
      const now = performance.now();
      if (now < from || now >= until) continue;
      cpuBefore ??= process.cpuUsage();
      measured++;
    }
  }
  await Promise.all(Array.from({ length: inFlight }, lane));
  const { user, system } = process.cpuUsage(cpuBefore);
  return {
    completed,
    rate: measured / (measuredMs / 1000),
    cpuMs: (user + system) / 1000 / measured,
  };
}
