/** `setTimeout` fires at once when asked for more than this. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** Never fires before that time, however far off it is. Gives the function that cancels it. */
export function startTimer(time: number, fire: () => void): () => void {
  let timer: NodeJS.Timeout;
  const arm = () => {
    const left = Math.min(Math.max(0, time - Date.now()), LONGEST_TIMEOUT);
    timer = setTimeout(() => (Date.now() >= time ? fire() : arm()), left);
  };
  arm();
  return () => clearTimeout(timer);
}
