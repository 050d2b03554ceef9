import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { ashlar, eventually } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { missing } from '../support/missing.js';
import { hasPostgresServer, makeCertificate, startPostgres } from '../support/own-servers.js';
import { freePort } from '../support/ports.js';

const NOTES =
  '{ kind: resource, name: note, attributes: { text: text }, actions: [read, create], policies: open }';
const open = (database, options) => openApp(undefined, NOTES, { ...options, database });
const failure = async (work) => (await refused(work, 'unavailable')).message;

if (!hasPostgresServer) missing('the programs of a PostgreSQL server');

(hasPostgresServer ? describe : describe.skip)('a PostgreSQL of its own', function () {
  this.timeout(300_000);
  let secure, plain, standby;
  const urlOf = ({ port }, options, login = 'postgres') =>
    `postgres://${login}@localhost:${port}/postgres?${options}`;

  /** Connects, and asks the server whether that connection is encrypted. */
  async function usesTls(server, options, login) {
    const name = `probe_${Math.random().toString(36).slice(2)}`;
    const app = await open(urlOf(server, `${options}&application_name=${name}`, login));
    await app.system.resource('note').read();
    const [{ ssl }] = await server.query(
      `select ssl from pg_stat_ssl join pg_stat_activity using (pid) where application_name = '${name}'`,
    );
    await app.close();
    return ssl;
  }

  function setEnv(name, value) {
    process.env[name] = value;
    onCleanup(() => delete process.env[name]);
  }

  before(async () => {
    const logins = ['scram-sha-256', 'md5', 'password'].map(
      (method) => `host all by_${method.slice(0, 3)} 127.0.0.1/32 ${method}`,
    );
    secure = await startPostgres({ tls: true, logins });
    plain = await startPostgres({ logins });
    standby = await startPostgres({ standby: true });
    for (const server of [secure, plain]) {
      const role = (name) => `create role ${name} superuser login password 'hunter2'`;
      await server.query(`${role('by_scr')}; ${role('by_pas')}`);
      await server.query(`set password_encryption = md5; ${role('by_md5')}`);
    }
  });

  it('uses TLS with sslmode=prefer where the server offers it', async () => {
    assert.equal(await usesTls(secure, 'sslmode=prefer'), true);
    assert.equal(await usesTls(plain, 'sslmode=prefer'), false);
    const stranger = makeCertificate().cert;
    assert.match(
      await failure(usesTls(secure, `sslmode=prefer&sslrootcert=${stranger}`)),
      /certificate/,
    );
  });

  it('verifies the certificate in each spelling', async () => {
    for (const mode of ['sslmode=require', 'ssl={"rejectUnauthorized":true}', 'sslaccept=strict']) {
      assert.equal(await usesTls(secure, `${mode}&sslrootcert=${secure.cert}`), true);
      assert.match(await failure(usesTls(secure, mode)), /certificate/);
      assert.match(await failure(usesTls(plain, mode)), /does not support SSL/);
    }
    for (const mode of ['ssl={"rejectUnauthorized":false}', 'sslaccept=accept_invalid_certs']) {
      assert.equal(await usesTls(secure, mode), true);
    }
  });

  it("trusts the machine's authorities with sslrootcert=system", async () => {
    const url = urlOf(secure, 'sslrootcert=system');
    assert.match(await failure(open(url)), /certificate/);
    const env = { NODE_EXTRA_CA_CERTS: secure.cert };
    const args = ['migrate', '--app', tempFolder(NOTES), '--database', url];
    const { status, stderr } = await ashlar(args, { env });
    assert.equal(status, 0, stderr);
  });

  it('starts TLS at once with sslnegotiation=direct, where the server can', async () => {
    const [{ version }] = await secure.query(
      `select current_setting('server_version_num') as version`,
    );
    const attempt = usesTls(secure, `sslnegotiation=direct&sslrootcert=${secure.cert}`);
    if (Number(version) >= 170_000) assert.equal(await attempt, true);
    else assert.match((await refused(attempt, 'unavailable')).errors[0].hint, /PostgreSQL 17/);
  });

  it('reads PGSSLMODE if the URL says nothing of TLS', async () => {
    setEnv('PGSSLMODE', 'no-verify');
    assert.equal(await usesTls(secure, ''), true);
    assert.equal(await usesTls(secure, 'sslmode=disable'), false);
    for (const mode of ['prefer', 'require', 'verify-ca', 'verify-full']) {
      setEnv('PGSSLMODE', mode);
      assert.match(await failure(usesTls(secure, '')), /certificate/);
    }
  });

  it('logs in with channel_binding=require only if the login is bound', async () => {
    assert.equal(await usesTls(secure, 'channel_binding=require', 'by_scr:hunter2'), true);
    for (const login of ['by_md5:hunter2', 'by_pas:hunter2', 'postgres']) {
      assert.equal(await usesTls(secure, 'sslmode=no-verify&channel_binding=prefer', login), true);
      assert.match(await failure(usesTls(secure, 'channel_binding=require', login)), /not bound/);
    }
    const unencrypted = usesTls(plain, 'sslmode=prefer&channel_binding=require', 'by_scr:hunter2');
    assert.match(await failure(unencrypted), /not bound/);
  });

  it('sends no password to a server that does not bind the login', async () => {
    await failure(usesTls(secure, 'channel_binding=require', 'by_pas:wrong'));
    await failure(usesTls(secure, 'sslmode=no-verify', 'by_md5:wrong'));
    await eventually(() => secure.log().includes('authentication failed for user "by_md5"'));
    assert.doesNotMatch(secure.log(), /authentication failed for user "by_pas"/);
  });

  it('connects through the folder of a socket, with no host', async () => {
    const url = `postgres://by_scr:hunter2@:${plain.port}/postgres?host=${plain.folder}`;
    const notes = (await open(url)).system.resource('note');
    assert.equal((await notes.create({ text: 'near' })).text, 'near');
  });

  it('takes the first of several hosts that is as target_session_attrs asks', async () => {
    const ports = [await freePort(), standby.port, plain.port];
    const hosts = ports.map((port) => `127.0.0.1:${port}`).join();
    const openAs = (kind) =>
      open(`postgres://postgres@${hosts}/postgres?target_session_attrs=${kind}`);
    for (const kind of ['read-write', 'primary']) {
      await (await openAs(kind)).system.resource('note').create({ text: kind });
      assert.equal((await plain.query(`select from note where text = '${kind}'`)).length, 1);
    }
    // The standby has no tables, and cannot make them.
    for (const kind of ['any', 'read-only', 'standby', 'prefer-standby']) {
      assert.match(await failure(openAs(kind)), /server is read-only/);
    }
    assert.match(
      await failure(open(urlOf(standby, 'target_session_attrs=read-write'))),
      /it is a read-only standby, and target_session_attrs asks for read-write/,
    );
  });
});
