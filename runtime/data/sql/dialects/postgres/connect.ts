import pg from 'pg';
import { messageOf } from '../../../../errors/ashlar-error.js';
import { badUrl, enumOption, type ServerUrl, type TlsOptions } from '../server-url.js';

const SESSION_KINDS = [
  'any',
  'read-write',
  'read-only',
  'primary',
  'standby',
  'prefer-standby',
] as const;

type SessionKind = (typeof SESSION_KINDS)[number];

/** What the URL asks of every connection. */
interface ConnectRules {
  /** One for each host, in the order in which they are tried. */
  readonly configs: readonly pg.ClientConfig[];
  readonly tlsIsOptional: boolean;
  readonly requiresBinding: boolean;
}

/** Checks the URL's options, and gives the function that opens a connection by them. */
export function postgresConnector(url: ServerUrl): () => Promise<pg.Client> {
  const rules = rulesOf(url);
  const kind = enumOption(url.options, 'target_session_attrs', SESSION_KINDS) ?? 'any';
  if (kind !== 'prefer-standby') return () => connectToFirst(rules, kind);
  return () => connectToFirst(rules, 'standby').catch(() => connectToFirst(rules, 'any'));
}

function rulesOf(url: ServerUrl): ConnectRules {
  const { addresses, user, password, database, options } = url;
  const binding = enumOption(options, 'channel_binding', ['disable', 'prefer', 'require']);
  const sslnegotiation = enumOption(options, 'sslnegotiation', ['postgres', 'direct']);
  const tls = tlsFor(url, binding === 'require', sslnegotiation === 'direct');
  const configs = addresses.map(({ host, port }) => ({
    host: options.get('host') ?? host,
    port,
    user,
    password,
    database,
    // Where this is undefined, the driver reads PGSSLMODE.
    ssl: tls && {
      ...tls.context,
      rejectUnauthorized: tls.verify !== 'nothing',
      ...(tls.verify === 'authority' && { checkServerIdentity: () => undefined }),
    },
    sslnegotiation,
    application_name: options.get('application_name') ?? 'ashlar',
    options: options.get('options'),
    enableChannelBinding: binding === 'prefer' || binding === 'require',
    connectionTimeoutMillis: url.connectTimeoutMs,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  }));
  const tlsIsOptional = Boolean(tls && tls.optional);
  return { configs, tlsIsOptional, requiresBinding: binding === 'require' };
}

/**
 * Gives the TLS settings. Channel binding and direct negotiation need TLS, and so turn it on where
 * the URL does not mention it.
 */
function tlsFor(
  { tls }: ServerUrl,
  binds: boolean,
  isDirect: boolean,
): TlsOptions | false | undefined {
  if (!binds && !isDirect) return tls;
  if (tls === false || (isDirect && tls?.optional)) {
    const option = isDirect ? 'sslnegotiation=direct' : 'channel_binding=require';
    throw badUrl(`has ${option}, which needs TLS`, 'use sslmode=verify-full');
  }
  if (tls !== undefined || process.env.PGSSLMODE) return tls;
  // A bound login proves the server by the password, so it needs no authority.
  return { verify: isDirect ? 'host' : 'nothing', context: {} };
}

/** Tries the hosts in turn. If none is suitable, it throws the error of the last. */
async function connectToFirst(rules: ConnectRules, kind: SessionKind): Promise<pg.Client> {
  let failure: unknown;
  for (const config of rules.configs) {
    try {
      return await logIn(config, rules, kind).catch((error: unknown) => {
        const offersNoTls = messageOf(error) === 'The server does not support SSL connections';
        if (!offersNoTls || !rules.tlsIsOptional) throw error;
        return logIn({ ...config, ssl: false }, rules, kind);
      });
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

async function logIn(
  config: pg.ClientConfig,
  { requiresBinding }: ConnectRules,
  kind: SessionKind,
): Promise<pg.Client> {
  const client = new pg.Client(config);
  // A failure reaches whoever uses the connection. With no listener it would also end the process.
  client.on('error', () => undefined);
  const assertBound = requiresBinding ? requireChannelBinding(client) : undefined;
  try {
    await client.connect();
    assertBound?.();
    if (kind !== 'any') await assertKind(client, kind, config.connectionTimeoutMillis);
    return client;
  } catch (error) {
    client.connection.stream.destroy();
    throw error;
  }
}

/**
 * Hangs up on a server that asks for any login but SCRAM with channel binding, before the driver
 * answers it: the driver only prefers binding. Gives the check for a server that asked for none.
 */
function requireChannelBinding({ connection }: pg.Client): () => void {
  const refusal = new Error('channel_binding=require is set, and its login is not bound to TLS');
  const refuse = (): void => {
    connection.stream.destroy();
    connection.emit('error', refusal);
  };
  let isBound = false;
  connection.on('authenticationCleartextPassword', refuse);
  connection.on('authenticationMD5Password', refuse);
  connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    if (!mechanisms.includes('SCRAM-SHA-256-PLUS')) refuse();
  });
  // The driver checks the server's proof in this message, and fails the login if it is wrong.
  connection.on('authenticationSASLFinal', () => (isBound = true));
  return () => {
    if (!isBound) throw refusal;
  };
}

async function assertKind(client: pg.Client, kind: SessionKind, timeoutMs?: number): Promise<void> {
  const query = {
    text: `select case when pg_is_in_recovery() then 'standby' else 'primary' end as role,
      case current_setting('transaction_read_only') when 'on' then 'read-only' else 'read-write' end as access`,
    query_timeout: timeoutMs,
  };
  const [server] = (await client.query<{ role: string; access: string }>(query)).rows;
  if (server?.role === kind || server?.access === kind) return;
  throw new Error(
    `it is a ${server?.access} ${server?.role}, and target_session_attrs asks for ${kind}`,
  );
}
