import { createRequire } from 'node:module';

/** A longer word is indexed and looked up by this many of its first characters. */
export const LONGEST_WORD = 64;

/** The scripts that put no spaces between words, or join particles to them. Each character is a word. */
const UNSPACED = String.raw`\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;
const WORD = new RegExp(
  String.raw`(?=[\p{L}\p{N}])[${UNSPACED}]\p{M}*|(?:(?![${UNSPACED}])[\p{L}\p{N}]\p{M}*)+`,
  'gu',
);
const IS_UNSPACED = new RegExp(`^[${UNSPACED}]`, 'u');

/** The marks that writers add or leave out at will. In other scripts, a mark makes another letter. */
const OPTIONAL_MARKS =
  /(?<=[\p{sc=Latin}\p{sc=Greek}\p{sc=Arabic}\p{sc=Hebrew}еЕ])\p{M}+|\p{Default_Ignorable_Code_Point}/gu;

/** The letters that Unicode does not take apart into a plain letter and an accent. */
const PLAIN_LETTERS: Readonly<Record<string, string>> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ħ: 'h',
  ı: 'i',
  ς: 'σ',
};
const SPECIAL_LETTERS = new RegExp(`[${Object.keys(PLAIN_LETTERS).join('')}]`, 'g');

/** Splits a text into words, in lower case and with no accents. */
export function wordsOf(text: string): string[] {
  const folded = text
    .normalize('NFKD')
    .replace(OPTIONAL_MARKS, '')
    .toLowerCase()
    .replace(SPECIAL_LETTERS, (letter) => PLAIN_LETTERS[letter] ?? letter)
    .normalize('NFC');
  return (folded.match(WORD) ?? []).map(shortened);
}

function shortened(word: string): string {
  return word.length <= LONGEST_WORD ? word : Array.from(word).slice(0, LONGEST_WORD).join('');
}

/** Whether the word is one character of a script such as Chinese. */
export function isUnspaced(word: string): boolean {
  return IS_UNSPACED.test(word);
}

export type Stemmer = (word: string) => string;

/** Gives the function that reduces a word to its stem. The language's rules are loaded on first use. */
export function stemmerFor(language: string | undefined): Stemmer {
  if (language === undefined) return (word) => word;
  let stem: Stemmer | undefined;
  return (word) => {
    stem ??= (createRequire(import.meta.url)(`@orama/stemmers/${language}`) as { stemmer: Stemmer })
      .stemmer;
    return shortened(stem(word)) || word;
  };
}
