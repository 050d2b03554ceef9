// A plain reading of what a search means, for a vocabulary whose folded forms and stems are listed here.

/** Each is a spelling, the same word folded, and its stem in English. */
const VOCABULARY = [
  ['printer', 'printer', 'printer'],
  ['Printers', 'printers', 'printer'],
  ['printing', 'printing', 'print'],
  ['FIRE', 'fire', 'fire'],
  ['fires', 'fires', 'fire'],
  ['Café', 'cafe', 'cafe'],
  ['cafe\u0301', 'cafe', 'cafe'],
  ['Straße', 'strasse', 'strass'],
  ['a', 'a', 'a'],
  ['the', 'the', 'the'],
  ['42', '42', '42'],
  ['４２', '42', '42'],
  ['420', '420', '420'],
  ['Ёж', 'еж', 'еж'],
  ['東', '東', '東'],
  ['京', '京', '京'],
].map(([spelling, folded, stem]) => ({ spelling, folded, stem }));
const PREFIXES = ['p', 'printe', 'printin', 'caf', '4', 'е', 'x'];
const GAPS = [' ', ' ', ', ', '\n', ' - ', '_', "'", '% '];

/** Gives a list of words, and a text that has them. */
export function randomText(dice) {
  const words = dice.several(0, 9, () => dice.pick(VOCABULARY));
  const isUnspaced = (word) => word && '東京'.includes(word.spelling);
  const text = words.map(
    (word, at) =>
      word.spelling + (isUnspaced(word) || isUnspaced(words[at + 1]) ? '' : dice.pick(GAPS)),
  );
  return { words, text: text.join('') };
}

export function randomQuery(dice) {
  const terms = dice.several(1, dice.pick([1, 2, 3, 6]), () => ({
    isExcluded: dice.chance(0.2),
    ...dice.either(
      () => ({ words: [dice.pick(VOCABULARY)] }),
      () => ({ words: [dice.pick(VOCABULARY)] }),
      () => ({ words: dice.several(2, 2, () => dice.pick(VOCABULARY)) }),
      () => ({ prefix: dice.pick(PREFIXES) }),
    ),
  }));
  const spell = ({ words, prefix }) => {
    const spelled = words?.map(({ spelling }) => spelling).join(' ');
    return prefix ? `${prefix}*` : words.length > 1 ? `"${spelled}"` : spelled;
  };
  const identity = ({ isExcluded, words, prefix }) =>
    [isExcluded, prefix, words?.map(({ stem }) => stem)].join();
  return {
    text: terms.map((term) => (term.isExcluded ? '-' : '') + spell(term)).join(' '),
    terms: [...new Map(terms.map((term) => [identity(term), term])).values()],
  };
}

/** Counts how often a field has the term. A phrase counts once, and a prefix as its most frequent word. */
function countIn(field, { words, prefix }) {
  const countOf = (text) =>
    field.filter(({ folded, stem }) => folded === text || stem === text).length;
  if (prefix) {
    const forms = field.flatMap(({ folded, stem }) => [folded, stem]);
    return Math.max(0, ...forms.filter((form) => form.startsWith(prefix)).map(countOf));
  }
  if (words.length === 1) return countOf(words[0].stem);
  return Number(
    field.some((_, at) => words.every(({ stem }, step) => field[at + step]?.stem === stem)),
  );
}

/** Gives the ids that match, best first. Each record has its `fields` as the caller sees them. */
export function plainSearch(records, { terms }) {
  const scoreOf = (fields, term) =>
    fields.reduce((score, field) => score * 4 + Math.min(countIn(field, term), 3), 0);
  return records
    .filter(({ fields }) => terms.every((term) => scoreOf(fields, term) > 0 !== term.isExcluded))
    .map(({ id, fields }) => ({
      id,
      rank: terms.reduce((sum, term) => sum + scoreOf(fields, term), 0),
    }))
    .sort((a, b) => b.rank - a.rank || a.id - b.id)
    .map(({ id }) => id);
}
