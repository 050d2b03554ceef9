/** `setTimeout` fires at once when asked for more than this. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/**
 * Calls `fire` at that time and never before, however far off it is. Returns the function that
 * cancels the timer.
 */
export function startTimer(time: number, fire: () => void): () => void {
  let timer: NodeJS.Timeout;
  const arm = () => {
    const left = Math.min(Math.max(0, time - Date.now()), LONGEST_TIMEOUT);
    timer = setTimeout(() => (Date.now() >= time ? fire() : arm()), left);
  };
  arm();
  return () => clearTimeout(timer);
}
