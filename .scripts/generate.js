// Writes the TypeScript types of manifests from schemas/. With --check it only fails if they are stale.
import { mkdirSync, readdirSync, readFileSync, writeFileSync, existsSync } from 'node:fs';
import { compile } from 'json-schema-to-typescript';

const SCHEMAS = new URL('../schemas/', import.meta.url);
const OUTPUT = new URL('../runtime/registry/generated/specs.ts', import.meta.url);
const BANNER = `// Made from schemas/ by \`npm run generate\`: do not edit. Short forms are spelt out, and defaults filled in.
import type { Json } from '../../values/json.js';`;

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
const typeName = (name) => `${name.replace(/(?:^|_)(.)/g, (_, first) => first.toUpperCase())}Spec`;

/** Gathers the definitions of all files, as the registry does with `fromSchemaFile`. */
function readDefinitions() {
  const names = readdirSync(SCHEMAS).filter((file) => /^\w+\.json$/.test(file));
  const files = names.sort().map(readJson);
  const definitions = Object.assign({}, ...files.map((file) => file.definitions));
  const addKeys = (path, keys) => {
    const [name, ...inner] = path.split('/');
    const schema = inner.reduce((outer, key) => outer.properties[key], definitions[name]);
    schema.properties = { ...schema.properties, ...keys };
  };
  for (const { kind, required = [] } of files.filter((file) => file.kind)) {
    const properties = { name: { type: 'string' }, description: { type: 'string' } };
    definitions[`${kind}_manifest`] = { properties, required: ['name', ...required] };
  }
  for (const { kind = 'resource', properties = {} } of files) {
    for (const [key, { on = [kind], ...schema }] of Object.entries(properties)) {
      for (const each of on) addKeys(`${each}_manifest`, { [key]: schema });
    }
  }
  for (const { keys = {}, types = {} } of files) {
    for (const [path, more] of Object.entries(keys)) addKeys(path, more);
    for (const { options = {} } of Object.values(types)) {
      addKeys(
        'type',
        mapValues(options, (option) => ({ ...option, default: undefined })),
      );
    }
  }
  return definitions;
}

function readJson(file) {
  return JSON.parse(readFileSync(new URL(file, SCHEMAS), 'utf8'));
}

/** Keeps only what a type can say. */
function simplify(schema, definitions) {
  const inner = (part) => simplify(part, definitions);
  const { description, type, items, additionalProperties: others } = schema;
  if (schema.$ref) return { description, tsType: typeName(schema.$ref.split('/').at(-1)) };
  if (schema.properties || schema.extends) {
    const { properties, required } = withBase(schema, definitions);
    const filled = (key) => properties[key].default !== undefined && !properties[key].appliesTo;
    return {
      description,
      type: type ?? 'object',
      properties: mapValues(properties, inner),
      required: Object.keys(properties).filter((key) => required.includes(key) || filled(key)),
      additionalProperties: false,
    };
  }
  if (items) return { description, type, items: inner(items) };
  if (typeof others === 'object') return { description, type, additionalProperties: inner(others) };
  if (schema.enum) return { description, enum: schema.enum };
  return type && type !== 'object' && type !== 'array'
    ? { description, type }
    : { description, tsType: 'Json' };
}

function withBase({ extends: name, properties = {}, required = [] }, definitions) {
  const base = name ? withBase(definitions[name], definitions) : { properties: {}, required: [] };
  return {
    properties: { ...base.properties, ...properties },
    required: [...base.required, ...required],
  };
}

async function generate() {
  const written = readDefinitions();
  // Extensions add to the names of types.
  written.type_name = { type: 'string' };
  const parts = [BANNER];
  for (const [name, schema] of Object.entries(written)) {
    const simple = JSON.parse(JSON.stringify(simplify(schema, written)));
    const text = await compile(simple, typeName(name), { bannerComment: '', format: false });
    parts.push(text.trim());
  }
  const { format } = await import('prettier');
  return format(parts.join('\n\n'), { parser: 'typescript', singleQuote: true, printWidth: 100 });
}

const text = await generate();
if (!process.argv.includes('--check')) {
  mkdirSync(new URL('.', OUTPUT), { recursive: true });
  writeFileSync(OUTPUT, text);
} else if (!existsSync(OUTPUT) || readFileSync(OUTPUT, 'utf8') !== text) {
  console.error('runtime/registry/generated/specs.ts is stale: run "npm run generate".');
  process.exitCode = 1;
}
