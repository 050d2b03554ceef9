import { readFileSync } from 'node:fs';
import { AshlarError, messageOf } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';

export interface UrlRules {
  readonly defaultPort: number;
  /** The options that this kind of server takes besides those of TLS. */
  readonly options: readonly string[];
}

export interface Tls {
  readonly verify: 'nothing' | 'authority' | 'host';
  readonly files: { readonly ca?: string; readonly cert?: string; readonly key?: string };
}

export interface ServerUrl {
  readonly host: string;
  readonly port: number;
  readonly user?: string;
  readonly password?: string;
  readonly database: string;
  /** Absent if the URL says nothing of it. */
  readonly tls?: Tls | false;
  readonly options: ReadonlyMap<string, string>;
  /** Without the password and the options. */
  readonly description: string;
}

const TLS_FILES = { ca: 'sslrootcert', cert: 'sslcert', key: 'sslkey' };
const TLS_MODE_OPTIONS = ['sslmode', 'ssl-mode', 'ssl'];
// Hosting services hand out URLs in the spelling of either server's own client.
const TLS_MODES = new Map<string, Tls['verify'] | false>([
  ['disable', false],
  ['no-verify', 'nothing'],
  ['verify-ca', 'authority'],
  ['verify-full', 'host'],
  ['require', 'host'],
  ['required', 'host'],
  ['verify-identity', 'host'],
  ['disabled', false],
  ['true', 'host'],
  ['false', false],
]);

/** Never quotes the URL: in a malformed one there is no telling where the password is. */
export function badUrl(fault: string, hint?: string): AshlarError {
  return new AshlarError({ code: 'invalid', message: `The database URL ${fault}.`, hint });
}

export function parseServerUrl(text: string, rules: UrlRules): ServerUrl {
  const { url, ...parts } = split(text);
  if (parts.database === '') throw badUrl('names no database', 'end it with /NAME');
  const options = new Map(url.searchParams);
  const known = [...TLS_MODE_OPTIONS, ...Object.values(TLS_FILES), ...rules.options];
  for (const name of options.keys()) {
    if (!known.includes(name))
      throw badUrl(`has an unknown option "${name}"`, hintAmong(name, known));
  }
  const port = Number(url.port || rules.defaultPort);
  const user = url.username && `${url.username}@`;
  const description = `${url.protocol}//${user}${url.hostname || 'localhost'}:${port}${url.pathname}`;
  return { ...parts, port, options, tls: tlsOf(options), description };
}

function split(
  text: string,
): { url: URL } & Pick<ServerUrl, 'host' | 'user' | 'password' | 'database'> {
  try {
    const url = new URL(text);
    // A bare /, ? or # in the password ends the host early, and leaves the @ further on.
    if (url.hash !== '' || `${url.pathname}${url.search}`.includes('@')) throw new URIError();
    return {
      url,
      host: decodeURIComponent(url.hostname.replace(/^\[|\]$/g, '')) || 'localhost',
      user: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || undefined,
      database: decodeURIComponent(url.pathname.slice(1)),
    };
  } catch {
    throw badUrl(
      'is malformed',
      'write it as SCHEME://USER:PASSWORD@HOST:PORT/NAME, and percent-encode any of @ / ? # % in the password',
    );
  }
}

function tlsOf(options: ReadonlyMap<string, string>): Tls | false | undefined {
  const files = Object.entries(TLS_FILES).flatMap(([key, option]) => {
    const path = options.get(option);
    return path === undefined ? [] : [[key, readPem(option, path)] as const];
  });
  const mode = TLS_MODE_OPTIONS.map((name) => options.get(name)).find(
    (value) => value !== undefined,
  );
  if (mode === undefined && files.length === 0) return undefined;
  const verify = TLS_MODES.get(mode?.toLowerCase().replace('_', '-') ?? 'verify-full');
  if (verify === undefined) {
    throw badUrl(
      `has an unknown sslmode "${mode}"`,
      'use verify-full, verify-ca, no-verify or disable',
    );
  }
  return verify && { verify, files: Object.fromEntries(files) };
}

function readPem(option: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw badUrl(`has an ${option} that cannot be read (${messageOf(error)})`);
  }
}
