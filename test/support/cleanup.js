const pending = [];

/** Runs when the current test ends or, if called from a `before` hook, when its top suite does. */
export function onCleanup(task) {
  pending.push(task);
}

export const cleanupMark = () => pending.length;

/** Newest first, so that an app closes before its database is dropped. */
export async function cleanUpTo(mark) {
  while (pending.length > mark) await pending.pop()();
}
