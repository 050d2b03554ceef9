// Preloaded into a server, so that a test can ask what it really holds.
const megabytes = (bytes) => Math.round(bytes / 2 ** 20);

process.on('SIGUSR2', () => {
  // Buffers that one collection finds dead are counted as free only after the next.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external, rss } = process.memoryUsage();
  const peak = megabytes(process.resourceUsage().maxRSS * 1024);
  console.log(JSON.stringify({ held: megabytes(heapUsed + external), rss: megabytes(rss), peak }));
});
