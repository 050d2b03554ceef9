const WORDS_PER_MINUTE = 200;

/** In whole minutes. */
export default function readingTime({ text }: { text: string }): number {
  return Math.ceil((text.match(/\S+/g)?.length ?? 0) / WORDS_PER_MINUTE);
}
