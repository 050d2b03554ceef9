const STOP_SIGNALS = ['SIGTERM', 'SIGINT'] as const;

// One Ctrl-C can arrive twice: from the terminal, and from npm, which passes it on.
const ECHO_MS = 1000;

/** Resolves when the process is asked to stop. Asked again later, the process ends at once. */
export function untilStopped(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    const forget = () => STOP_SIGNALS.forEach((signal) => process.off(signal, stop));
    const stop = (signal: NodeJS.Signals) => {
      setTimeout(forget, ECHO_MS).unref();
      resolve(signal);
    };
    for (const signal of STOP_SIGNALS) process.on(signal, stop);
  });
}
