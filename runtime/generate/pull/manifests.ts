import { isList, isObject, type Json } from '../../values/json.js';
import { MODELINE } from '../scaffold/starter.js';
import { BANNER, FRAGMENT_PREFIX } from './app-files.js';
import { NameSet } from './names.js';
import { attributesOf, identityColumns, type EntityKeys, type PulledTable } from './tables.js';

/** Writes `pulled/NAME.yaml`, which holds what the database says of the table. */
export function fragmentText(table: PulledTable, source: string): string {
  const { found, name, attributes, relationships, notes } = table;
  const head = linesOf({
    kind: 'fragment',
    name: FRAGMENT_PREFIX + name,
    description: found.comment,
    source: source === 'main' ? undefined : source,
    existing: true,
    table: found.name,
  });
  const blocks = [
    [BANNER, ...head],
    notes.map((note) => comment(`${note.charAt(0).toUpperCase()}${note.slice(1)}.`)),
    section(
      'attributes',
      [...attributes.values()].map((each) => [each.name, each.keys]),
    ),
    section('identities', identitiesOf(table)),
    section('relationships', [...relationships]),
  ];
  return paragraphs(blocks);
}

function identitiesOf(table: PulledTable): [string, EntityKeys][] {
  const names = new NameSet(['primary_key']);
  return identityColumns(table).map((columns) => {
    const keys = attributesOf(table, columns)?.map(({ name }) => name) ?? [];
    return [names.claim(keys.join('_')), { keys }];
  });
}

/** Writes the user's file. With no key the resource cannot load, so all of it is a comment. */
export function resourceText(table: PulledTable): string {
  const { name, resource, plural, isServed, guessedKey, attributes } = table;
  const head = linesOf({ kind: 'resource', name: resource, plural, use: FRAGMENT_PREFIX + name });
  const [actions, reason] = actionsOf(table);
  const key = guessedKey === undefined ? undefined : attributes.get(guessedKey)?.name;
  const body = [
    head,
    isServed ? [] : ['primary_key: []'],
    key === undefined
      ? []
      : [comment('This is a guess. No two records may have the same key.'), `primary_key: ${key}`],
    [...(reason === undefined ? [] : [comment(reason)]), `actions: ${inline(actions)}`],
    [comment('With no policies, nobody may do anything. "policies: open" lets in everyone.')],
  ];
  if (isServed) return `${MODELINE}\n${paragraphs(body)}`;
  const request = [
    MODELINE,
    comment(
      'This resource is not served, because it has no key. List the attributes that tell its',
    ),
    comment('records apart under "primary_key", and take the # off the lines below.'),
  ];
  return paragraphs([request, ...body.map((lines) => lines.map((line) => `# ${line}`))]);
}

/** Lists the actions that can work, with the reason if some cannot. */
function actionsOf({ found, key, attributes }: PulledTable): [actions: string[], reason?: string] {
  if (found.readOnlyReason !== undefined)
    return [['read'], `It is read only, because it ${found.readOnlyReason}.`];
  if (key.length === 0)
    return [['read'], 'It is read only, because its primary key cannot be served.'];
  const needed = found.columns.find(
    ({ name, nullable, hasDefault, counter, computed }) =>
      !attributes.has(name) && !(nullable || hasDefault || counter || computed),
  );
  if (needed === undefined) return [['read', 'create', 'update', 'destroy']];
  const reason = `It has no create, because the required column ${JSON.stringify(needed.name)} is left out.`;
  return [['read', 'update', 'destroy'], reason];
}

function section(key: string, entities: readonly (readonly [string, EntityKeys])[]): string[] {
  const lines = entities.map(([name, keys]) => `  ${inline(name)}: ${inlineMap(keys)}`);
  return lines.length === 0 ? [] : [`${key}:`, ...lines];
}

function linesOf(keys: EntityKeys): string[] {
  return Object.entries(keys).flatMap(([key, value]) =>
    value === undefined ? [] : `${inline(key)}: ${inline(value)}`,
  );
}

function inlineMap(keys: EntityKeys): string {
  return `{ ${linesOf(keys).join(', ')} }`;
}

/** Writes a value on one line. Any text but a plain word is quoted, so that it stays text. */
function inline(value: Json): string {
  if (isList(value)) return `[${value.map(inline).join(', ')}]`;
  if (isObject(value)) return inlineMap(value);
  const isWord = typeof value === 'string' && /^(?!(true|false|null)$)[a-z]\w*$/i.test(value);
  return isWord ? value : JSON.stringify(value);
}

function comment(text: string): string {
  return `# ${text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')}`;
}

function paragraphs(blocks: readonly (readonly string[])[]): string {
  const texts = blocks.filter((lines) => lines.length > 0).map((lines) => lines.join('\n'));
  return `${texts.join('\n\n')}\n`;
}
