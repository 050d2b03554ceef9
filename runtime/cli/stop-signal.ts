import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

const STANDARD_ERROR = 2;
const STOP_SIGNALS = ['SIGTERM', 'SIGINT'] as const;

// One Ctrl-C can arrive twice: from the terminal, and from npm, which passes it on.
const REPEAT_WINDOW_MS = 1000;

/** Resolves when the process is asked to stop. A later second request ends the process at once. */
export function untilStopped(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    const forget = () => STOP_SIGNALS.forEach((signal) => process.off(signal, stop));
    const stop = (signal: NodeJS.Signals) => {
      setTimeout(forget, REPEAT_WINDOW_MS).unref();
      resolve(signal);
    };
    for (const signal of STOP_SIGNALS) process.on(signal, stop);
    whenTerminalCloses(() => stop('SIGHUP'));
  });
}

/** Calls `react` when the terminal is closed. Any other SIGHUP asks for a reload. */
function whenTerminalCloses(react: () => void): void {
  if (!isatty(STANDARD_ERROR)) return;
  const terminals = [0, 1, STANDARD_ERROR].filter((descriptor) => isatty(descriptor));
  process.on('SIGHUP', () => {
    if (isatty(STANDARD_ERROR)) return;
    // As it exits, Node restores the terminal's settings, and crashes if the terminal is gone.
    for (const descriptor of terminals.splice(0)) process.once('exit', () => closeSync(descriptor));
    react();
  });
}
