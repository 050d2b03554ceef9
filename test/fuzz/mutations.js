import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { PROJECT, STORE } from '../support/folders.js';

const ODD = [
  ...[null, true, false, 0, -1, 1.5, 1e21, [], {}, [[]], [null], [{}], { '': null }],
  ...['', ' ', '=', '=null', '=1 / 0', '=[]', "=env('UNSET')", '.', 'a.', '-', '*', '#', '\0'],
  ...['__proto__', 'constructor', 'toString', 'id', 'type', 'x'.repeat(300), '0s', '999999d'],
];

const documentsIn = (text) => parseAllDocuments(text, { merge: true }).map((each) => each.toJS());
const isBranch = (value) => typeof value === 'object' && value !== null;

/** An example's manifests as data, and its modules as they are. */
function readApp(folder) {
  const names = readdirSync(folder, { recursive: true }).sort();
  const read = (name) => readFileSync(join(folder, name), 'utf8');
  const modules = names.filter((name) => name.endsWith('.ts')).map((name) => [name, read(name)]);
  const manifests = names
    .filter((name) => name.endsWith('.yaml'))
    .map((name) => [name, documentsIn(read(name))]);
  return { modules: Object.fromEntries(modules), manifests: Object.fromEntries(manifests) };
}

export const APPS = [
  STORE,
  ...['blog', 'shop', 'pipeline'].map((name) => join(PROJECT, 'test/examples', name)),
].map(readApp);

/** Every key and list item, with the key that its holder stands under. */
function placesIn(holder, under = '') {
  return Object.entries(holder).flatMap(([key, value]) => [
    { holder, key, value, under },
    ...(isBranch(value) ? placesIn(value, Array.isArray(holder) ? under : key) : []),
  ]);
}

const REFERENCE = join(PROJECT, 'docs/reference');
// The reference has an example of every section, also of those that no app above uses.
const EXCERPTS = readdirSync(REFERENCE).flatMap((name) =>
  [...readFileSync(join(REFERENCE, name), 'utf8').matchAll(/```yaml excerpt\n([^`]*)```/g)].flatMap(
    ([, text]) => documentsIn(text),
  ),
);
const DONORS = placesIn([...APPS.flatMap(({ manifests }) => Object.values(manifests)), EXCERPTS]);

function put(holder, key, value) {
  const property = { value: structuredClone(value), enumerable: true, configurable: true };
  if (Array.isArray(holder) && !/^\d+$/.test(key)) holder.push(property.value);
  else Object.defineProperty(holder, key, { ...property, writable: true });
}

/** Changes the manifests in one place, mostly in ways that the schema lets through. Says how. */
export function mutate(manifests, dice) {
  const places = Object.values(manifests).flatMap((documents) => placesIn(documents));
  const { holder, key, value, under } = dice.pick(places);
  const donor = (fits) => dice.pick([...DONORS.filter(fits), { key, value }]);
  const remove = () => (Array.isArray(holder) ? holder.splice(key, 1) : delete holder[key]);
  const word = () => dice.pick(places.filter((place) => !Array.isArray(place.holder))).key;
  const kin = (other) => Object.keys(other.holder).some((name) => Object.hasOwn(holder, name));
  const graft = (other) => put(holder, other.key, other.value);
  dice.either(
    remove,
    () => put(holder, key, dice.pick(ODD)),
    () => put(holder, key, word()),
    () => put(holder, key, donor((other) => other.key === key).value),
    () => graft(donor((other) => other.under === under)),
    () => graft(donor(kin)),
    () => graft(donor(kin)),
    () =>
      remove() &&
      put(
        holder,
        dice.chance(0.5) ? word() : dice.pick(ODD.filter((odd) => typeof odd === 'string')),
        value,
      ),
  );
  return `at ${under}.${key}: ${JSON.stringify(holder).slice(0, 600)}`;
}
