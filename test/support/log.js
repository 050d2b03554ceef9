import { onCleanup } from './cleanup.js';

/** Collects what apps in this process log until the test ends. Gives a list that grows, of parsed lines. */
export function captureLog() {
  const lines = [];
  const { write } = process.stderr;
  process.stderr.write = (text, ...rest) => {
    if (!String(text).startsWith('{')) return write.call(process.stderr, text, ...rest);
    lines.push(JSON.parse(text));
    return true;
  };
  onCleanup(() => (process.stderr.write = write));
  return lines;
}
