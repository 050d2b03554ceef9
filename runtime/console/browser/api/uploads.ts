// A form's values are text, so a chosen file stands in them as a token. The request puts the file in its place.
import type { Json, JsonObject } from '../../../values/json.js';
import { RequestError, toRequestError, type FetchOptions } from './request.js';

type Body = FetchOptions['body'];

const chosenFiles = new Map<string, File>();

/** Keeps a file until the page is closed, and returns its token. */
export function keepFile(file: File): string {
  const token = `file:${crypto.getRandomValues(new Uint32Array(2)).join('')}`;
  chosenFiles.set(token, file);
  return token;
}

export function chosenFile(value: Json): File | undefined {
  return typeof value === 'string' ? chosenFiles.get(value) : undefined;
}

/** Lists the members of a JSON body, if one of them is a file. */
function membersWithFiles(body: Body): [string, Json][] | undefined {
  if (typeof body !== 'string' || ![...chosenFiles.keys()].some((token) => body.includes(token)))
    return undefined;
  return Object.entries(JSON.parse(body) as JsonObject);
}

/** Converts a JSON body that holds files to a multipart form. */
export function withChosenFiles(body: Body): Body {
  const members = membersWithFiles(body);
  if (members === undefined) return body;
  const form = new FormData();
  for (const [name, value] of members) {
    form.set(
      name,
      chosenFile(value) ??
        (typeof value === 'string' ? value : value === null ? '' : JSON.stringify(value)),
    );
  }
  return form;
}

/** Makes a dry run without uploading the files, and ignores what the server says of their absence. */
export async function dryRunWithoutFiles<T>(
  body: Body,
  send: (body: Body) => Promise<T>,
): Promise<T> {
  const members = membersWithFiles(body);
  if (members === undefined) return send(body);
  const files = members.filter(([, value]) => chosenFile(value)).map(([name]) => name);
  try {
    return await send(
      JSON.stringify(Object.fromEntries(members.filter(([name]) => !files.includes(name)))),
    );
  } catch (thrown) {
    const { status, problems } = toRequestError(thrown);
    const others = problems.filter(({ meta }) => !files.includes(meta?.field ?? ''));
    if (others.length > 0) throw new RequestError(status, others);
    return {} as T;
  }
}
