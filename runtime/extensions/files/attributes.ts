import bytes from 'bytes';
import type { Json, Manifest, Model, Report, Values } from '../api.js';
import {
  isObject,
  specOf,
  whyNotInMain,
  type Attribute,
  type Cast,
  type Resource,
  type ValueType,
} from '../internal-api.js';

const DEFAULT_MAX_SIZE = '10MB';
const MAX_NAME_LENGTH = 255;

/** In a stored value, `url` holds the file's key, because the record's id may not be known yet. */
const STORED_URL = /^file:([\da-f-]{36})$/;

/** An attribute of the type `file`, with its limits. */
export interface FileAttribute {
  readonly resource: Resource;
  readonly attribute: Attribute;
  readonly maxSize: number;
  readonly types: readonly string[] | undefined;
}

/** What a record holds of a file, apart from its key. */
export interface FileInfo {
  readonly name: string;
  readonly size: number;
  readonly type: string;
}

/** A file that has been given as input, and that no record holds yet. */
export interface Upload extends FileInfo {
  /** The bytes, if they can be read again. Those of a request are only in the store. */
  readonly content?: Blob;
  /** The type that the content shows, once that has been read. */
  detectedType?: string;
  /** The key under which the bytes have been stored ahead of the write. */
  key?: string;
}

// A value counts as an upload only by its identity, so JSON from a caller can never name a stored file.
const uploads = new WeakMap<object, Upload>();
const attributesByResource = new WeakMap<Resource, readonly FileAttribute[]>();

export function uploadBehind(value: unknown): Upload | undefined {
  return typeof value === 'object' && value !== null ? uploads.get(value) : undefined;
}

/** Gives the value that stands for an upload in input and in a changeset. */
export function valueOfUpload(upload: Upload, url = ''): Values {
  const { name, size, type, detectedType = type } = upload;
  const value = { name, size, type: detectedType, url };
  uploads.set(value, upload);
  return value;
}

export function storedUrlOf(key: string): string {
  return `file:${key}`;
}

/** Gives the key of the file that a stored value refers to. */
export function keyIn(value: Json | undefined): string | undefined {
  return isObject(value) && typeof value.url === 'string'
    ? STORED_URL.exec(value.url)?.[1]
    : undefined;
}

export function fileAttributesOf(resource: Resource): readonly FileAttribute[] {
  return attributesByResource.get(resource) ?? [];
}

export function fileAttributesIn({ resources }: Model): FileAttribute[] {
  return [...resources.values()].flatMap(fileAttributesOf);
}

/** Lists the names of a resource's file attributes. */
export function declaredFiles(manifest: Manifest): string[] {
  const attributes = Object.entries(specOf(manifest).attributes ?? {});
  return attributes.flatMap(([name, { type }]) => (type === 'file' ? name : []));
}

/** Makes the file attributes of a resource take uploads, and show their URLs. */
export function completeFileAttributes(
  resource: Resource,
  manifest: Manifest,
  report: Report,
): void {
  const found = resource.attributes
    .filter(({ type }) => type.name === 'file')
    .map((attribute) => readFileAttribute(resource, attribute, manifest, report));
  if (found.length === 0) return;
  attributesByResource.set(resource, found);
  for (const file of found) {
    const cast = (input: unknown) => castFile(file, input);
    Object.assign(file.attribute, {
      type: { ...file.attribute.type, cast, upload: describeLimits(file) },
    });
  }
  Object.assign(resource, {
    present: (record: Values, model: Model) => showUrls(found, record, model),
  });
}

function readFileAttribute(
  resource: Resource,
  attribute: Attribute,
  manifest: Manifest,
  report: Report,
): FileAttribute {
  const path = ['attributes', attribute.name];
  const misplaced = whyNotInMain(resource, 'a file');
  if (misplaced !== undefined) report.error(misplaced, [...path, 'type']);
  else if (resource.existing) {
    report.error(
      `a file needs a column of its own, but the table of ${resource.name} exists already`,
      [...path, 'type'],
      'give the file a resource that belongs to this one',
    );
  }
  // Each of these would give a record a file that was not uploaded for it.
  for (const key of ['default', 'backfill', 'convert', 'fields']) {
    if ((manifest.getOption(path, key) ?? null) !== null)
      report.error(`a file takes no "${key}"`, [...path, key]);
  }
  const { max_size: size = DEFAULT_MAX_SIZE, types } =
    specOf(manifest).attributes?.[attribute.name] ?? {};
  return { resource, attribute, maxSize: bytes.parse(size) ?? 0, types };
}

function describeLimits({ maxSize, types }: FileAttribute): string {
  return `A file of at most ${bytes.format(maxSize)}${types ? `, of the type ${types.join(' or ')}` : ''}.`;
}

function castFile(file: FileAttribute, input: unknown): Cast {
  if (input === null || input === undefined) return { ok: true, value: null };
  if (input instanceof File && !uploads.has(input)) {
    uploads.set(input, {
      name: cleanName(input.name),
      size: input.size,
      type: input.type,
      content: input,
    });
  }
  const upload = uploadBehind(input);
  if (upload === undefined) {
    const hint = 'send it as a part of multipart/form-data, or give a File in code';
    return {
      ok: false,
      problems: [{ code: 'invalid', message: 'must be a file', path: [], hint }],
    };
  }
  const message = problemWith(file, upload);
  if (message === undefined) return { ok: true, value: valueOfUpload(upload) };
  return { ok: false, problems: [{ code: 'invalid', message, path: [] }] };
}

/** Says what is wrong with an upload, in the words that follow the attribute's name. */
export function problemWith(
  { maxSize, types }: FileAttribute,
  { name, size, detectedType }: Upload,
): string | undefined {
  if (size > maxSize) return `must be at most ${bytes.format(maxSize)}`;
  if (name.length > MAX_NAME_LENGTH)
    return `must have a name of at most ${MAX_NAME_LENGTH} characters`;
  if (types === undefined || detectedType === undefined) return undefined;
  const isAllowed =
    types.includes(detectedType) || types.includes(detectedType.replace(/\/.*/, '/*'));
  return isAllowed
    ? undefined
    : `must be ${types.join(' or ')}, but its content is ${detectedType}`;
}

/** Replaces what no database or header can hold, and what could make a name read as another. */
export function cleanName(name: string): string {
  return name.replace(/[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, '_') || 'file';
}

function showUrls(found: readonly FileAttribute[], record: Values, model: Model): void {
  for (const file of found) {
    const value = record[file.attribute.name];
    if (!isObject(value)) continue;
    const parts = file.resource.primaryKey.map(({ name }) =>
      encodeURIComponent(record[name] as string | number),
    );
    record[file.attribute.name] = { ...value, url: downloadPath(model, file, parts.join(',')) };
  }
}

export function downloadPath(
  { app }: Model,
  { resource, attribute }: FileAttribute,
  id: string,
): string {
  return `${app.apiPath ?? '/api'}/${resource.plural}/${id}/-/files/${attribute.name}`;
}

/** Refuses `file` as the type of anything but an attribute, since only a record can keep a file. */
export function refuseMisplacedFiles(manifest: Manifest, model: Model, report: Report): void {
  const check = (type: ValueType | undefined, ...path: string[]) => {
    if (holdsFile(type))
      report.error(
        'only an attribute itself can be a file',
        path,
        'for several files, give each a record of its own',
      );
  };
  if (manifest.kind === 'reactor') {
    for (const { name, type } of model.reactors.get(manifest.name)?.inputs.values() ?? [])
      check(type, 'inputs', name);
    return;
  }
  const resource = model.resources.get(manifest.name);
  for (const field of resource?.fields.values() ?? []) {
    if (field.kind === 'code') check(field.type, 'calculations', field.name);
    if (field.kind === 'attribute' && field.type.name !== 'file')
      check(field.type, 'attributes', field.name);
  }
  for (const action of resource?.actions.values() ?? []) {
    for (const { name, type } of action.arguments.values())
      check(type, 'actions', action.name, 'arguments', name);
    if (action.type === 'generic') check(action.returns, 'actions', action.name, 'returns');
  }
}

function holdsFile(type: ValueType | undefined): boolean {
  if (type === undefined) return false;
  return (
    type.name === 'file' ||
    holdsFile(type.items) ||
    [...(type.fields?.values() ?? [])].some(holdsFile)
  );
}
