import { readFileSync } from 'node:fs';
import tls, { type SecureVersion } from 'node:tls';
import { AshlarError, messageOf } from '../../../errors/ashlar-error.js';
import { hintAmong } from '../../../errors/suggest.js';
import { isObject } from '../../../values/json.js';

/** What the URLs of one kind of server may hold. */
export interface UrlRules {
  readonly defaultPort: number;
  /** The options that this kind of server takes besides those that all take. */
  readonly options: readonly string[];
  /** The option that names a Unix socket, or a host, in place of the URL's own host. */
  readonly socketOption: string;
  /** Whether the URL may list several hosts, parted by commas. */
  readonly severalHosts?: boolean;
}

export interface TlsOptions {
  readonly verify: 'nothing' | 'authority' | 'host';
  /** Whether to go on without TLS if the server does not offer it. */
  readonly optional?: boolean;
  /** The options that are passed to Node's TLS unchanged. */
  readonly context: {
    readonly ca?: string | string[];
    readonly cert?: string;
    readonly key?: string;
    readonly minVersion?: SecureVersion;
  };
}

export interface ServerAddress {
  readonly host: string;
  readonly port: number;
}

/** The parsed URL of a database server. */
export interface ServerUrl {
  /** The hosts, in the order in which they are tried. */
  readonly addresses: readonly [ServerAddress, ...ServerAddress[]];
  readonly user?: string;
  readonly password?: string;
  readonly database: string;
  /** This is absent if the URL does not mention TLS. */
  readonly tls?: TlsOptions | false;
  readonly connectTimeoutMs: number;
  readonly options: UrlOptions;
  /** The URL without its password and options, for messages. */
  readonly description: string;
}

type UrlOptions = ReadonlyMap<string, string>;

const DEFAULT_CONNECT_SECONDS = 3;
const LONGEST_CONNECT_SECONDS = 300;

const TLS_MODE_OPTIONS = ['sslmode', 'ssl-mode', 'ssl'];
const COMMON_OPTIONS = [
  ...TLS_MODE_OPTIONS,
  ...['sslaccept', 'sslrootcert', 'sslcert', 'sslkey', 'connect_timeout', 'charset'],
];

type TlsMode = TlsOptions['verify'] | 'prefer' | 'off';

// The values of `sslmode`, in the spellings of both servers' own clients, since hosting services
// hand out either.
const TLS_MODES = new Map<string, TlsMode>([
  ['disable', 'off'],
  ['disabled', 'off'],
  ['false', 'off'],
  ['0', 'off'],
  ['allow', 'prefer'],
  ['prefer', 'prefer'],
  ['preferred', 'prefer'],
  ['no-verify', 'nothing'],
  ['verify-ca', 'authority'],
  ['verify-full', 'host'],
  ['verify-identity', 'host'],
  ['require', 'host'],
  ['required', 'host'],
  ['true', 'host'],
  ['1', 'host'],
]);
const TLS_VERSIONS: readonly SecureVersion[] = ['TLSv1.2', 'TLSv1.3'];

/** Makes the error for a bad URL. It never quotes the URL, in which the password may be anywhere. */
export function badUrl(fault: string, hint?: string): AshlarError {
  return new AshlarError({ code: 'invalid', message: `The database URL ${fault}.`, hint });
}

export function parseServerUrl(text: string, rules: UrlRules): ServerUrl {
  const { url, hosts, ...login } = splitUrl(text, rules);
  if (login.database === '') throw badUrl('names no database', 'end it with /NAME');
  const [first, ...others] = hosts;
  if (first === undefined || (others.length > 0 && !rules.severalHosts)) {
    throw badUrl('names several hosts', 'this kind of database takes one');
  }
  const options = new Map(url.searchParams);
  const known = [...COMMON_OPTIONS, rules.socketOption, ...rules.options];
  for (const name of options.keys()) {
    if (!known.includes(name))
      throw badUrl(`has an unknown option "${name}"`, hintAmong(name, known));
  }
  checkCharset(options);

  const user = url.username && `${url.username}@`;
  const socket = options.get(rules.socketOption);
  const place =
    socket === undefined
      ? `${hosts.map(printAddress).join(',')}${url.pathname}`
      : `${url.pathname}?${rules.socketOption}=${socket}`;
  return {
    ...login,
    addresses: [first, ...others],
    tls: tlsOf(options),
    connectTimeoutMs: connectSeconds(options) * 1000,
    options,
    description: `${url.protocol}//${user}${place}`,
  };
}

/** Reads an option that takes one of a few words. */
export function enumOption<Word extends string>(
  options: UrlOptions,
  name: string,
  words: readonly Word[],
): Word | undefined {
  const value = options.get(name);
  const word = words.find((each) => each === value);
  if (value === undefined || word !== undefined) return word;
  throw badUrl(`has an unknown ${name} "${value}"`, `use one of ${words.join(', ')}`);
}

/**
 * Splits a URL into its decoded parts.
 * The hosts are parsed apart from the rest, since `URL` takes neither a list nor `user@/name`.
 */
function splitUrl(text: string, { defaultPort }: UrlRules) {
  try {
    const [, start, hosts = '', rest] =
      /^(\w+:\/\/(?:[^/?#]*@)?)([^/?#]*)(.*)$/s.exec(text.trim()) ?? [];
    const url = new URL(`${start}host${rest}`);
    // A bare /, ? or # in the password ends the host early, and leaves the @ further on.
    if (url.hash !== '' || `${url.pathname}${url.search}`.includes('@')) throw new URIError();
    return {
      url,
      hosts: hosts.split(',').map((host) => parseAddress(host, defaultPort)),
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

function parseAddress(text: string, defaultPort: number): ServerAddress {
  const { hostname, port } = new URL(`database://${text.replace(/^(?=:|$)/, 'localhost')}`);
  return {
    host: decodeURIComponent(hostname.replace(/^\[|\]$/g, '')),
    port: Number(port || defaultPort),
  };
}

function printAddress({ host, port }: ServerAddress): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Refuses a charset other than UTF-8, which every connection uses. */
function checkCharset(options: UrlOptions): void {
  const charset = options.get('charset');
  if (charset === undefined || /^utf-?8(mb[34])?(_\w+)?$/i.test(charset)) return;
  throw badUrl(`asks for the charset "${charset}"`, 'remove it: Ashlar always uses UTF-8');
}

/**
 * Reads `connect_timeout`. To other clients 0 means no limit; here it means the longest, so that no
 * start hangs.
 */
function connectSeconds(options: UrlOptions): number {
  const seconds = options.get('connect_timeout');
  if (seconds === undefined) return DEFAULT_CONNECT_SECONDS;
  if (!/^\d+$/.test(seconds)) throw badUrl('has a connect_timeout that is no number of seconds');
  return Math.min(Number(seconds) || Infinity, LONGEST_CONNECT_SECONDS);
}

function tlsOf(options: UrlOptions): TlsOptions | false | undefined {
  const { mode: named, minVersion } = namedTlsMode(options);
  const accept = enumOption(options, 'sslaccept', ['strict', 'accept_invalid_certs']);
  const files = readTlsFiles(options);
  if (named === 'off') return false;
  if (named === undefined && accept === undefined && Object.keys(files).length === 0) {
    return undefined;
  }
  const mode = accept ? (accept === 'strict' ? 'host' : 'nothing') : (named ?? 'host');
  if (options.get('sslrootcert') === 'system' && mode !== 'host') {
    throw badUrl(
      'has sslrootcert=system, but does not verify the host name',
      'use sslmode=verify-full: anybody can get a certificate from a public authority',
    );
  }
  const context = { ...files, ...(minVersion && { minVersion }) };
  if (mode !== 'prefer') return { verify: mode, context };
  return { verify: files.ca ? 'authority' : 'nothing', optional: true, context };
}

function namedTlsMode(options: UrlOptions): { mode?: TlsMode; minVersion?: SecureVersion } {
  const text = TLS_MODE_OPTIONS.map((name) => options.get(name)).find((each) => each !== undefined);
  if (text === undefined) return {};
  if (text.startsWith('{')) return parseTlsJson(text);
  const mode = TLS_MODES.get(text.toLowerCase().replace('_', '-'));
  if (mode !== undefined) return { mode };
  throw badUrl(
    `has an unknown sslmode "${text}"`,
    'use verify-full, verify-ca, no-verify, prefer or disable',
  );
}

/** Reads `ssl={"rejectUnauthorized":true}`, which hosts hand out for Node's drivers. */
function parseTlsJson(text: string): { mode: TlsMode; minVersion?: SecureVersion } {
  const refusal = badUrl(
    'has an ssl option that is not understood',
    'as JSON it takes "rejectUnauthorized" (true or false) and "minVersion" ("TLSv1.2" or "TLSv1.3")',
  );
  let settings: unknown;
  try {
    settings = JSON.parse(text);
  } catch {
    throw refusal;
  }
  if (!isObject(settings)) throw refusal;
  const { rejectUnauthorized = true, minVersion: version, ...others } = settings;
  const minVersion = TLS_VERSIONS.find((each) => each === version);
  const isUnderstood = typeof rejectUnauthorized === 'boolean' && minVersion === version;
  if (!isUnderstood || Object.keys(others).length > 0) throw refusal;
  return { mode: rejectUnauthorized ? 'host' : 'nothing', minVersion };
}

function readTlsFiles(options: UrlOptions): TlsOptions['context'] {
  // In a URL that was written for Prisma, which has sslaccept, a lone sslcert is the authority.
  const isAuthority = options.has('sslaccept') && !options.has('sslkey');
  const files: { ca?: string | string[]; cert?: string; key?: string } = {};
  for (const [option, part] of [
    ['sslcert', isAuthority ? 'ca' : 'cert'],
    ['sslkey', 'key'],
    ['sslrootcert', 'ca'],
  ] as const) {
    const path = options.get(option);
    if (option === 'sslrootcert' && path === 'system') files.ca = systemAuthorities();
    else if (path !== undefined) files[part] = readPem(option, path);
  }
  return files;
}

/**
 * Gives Node's certificate authorities and the operating system's. Before Node 22.15 it gives
 * undefined, which means Node's alone.
 */
function systemAuthorities(): string[] | undefined {
  const { getCACertificates } = tls as { getCACertificates?: (type: string) => string[] };
  return getCACertificates && [...getCACertificates('default'), ...getCACertificates('system')];
}

function readPem(option: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw badUrl(`has an ${option} that cannot be read (${messageOf(error)})`);
  }
}
