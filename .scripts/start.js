// Serves the example store with `ashlar dev`, and prints requests to try. Its flags are passed on.
import { execFile, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
// This is no `prestart` script, because npm skips those where it is set to ignore scripts.
import './build.js';

const ASHLAR = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));

// The example must not move into a database or a queue that the shell names for another project.
const env = { ...process.env, DATABASE_URL: undefined, REDIS_URL: undefined };

async function tokenFor(actor) {
  const args = [ASHLAR, 'token', '--actor', JSON.stringify(actor), '--expires', '1d'];
  return (await promisify(execFile)(process.execPath, args, { env })).stdout.trim();
}

async function requestsToTry(url) {
  const [agent, manager] = await Promise.all([
    tokenFor({ id: 3, roles: ['agent'] }),
    tokenFor({ id: 2, roles: ['manager'] }),
  ]);
  return `
Try these in another terminal. Save a file under manifests/, and the running app follows.

  AGENT=${agent}
  MANAGER=${manager}

  # Anyone may browse the catalogue.
  curl -g '${url}/api/albums?include=artist&extra_fields[albums]=price&sort=-price'
  curl -g '${url}/api/tracks?filter[genre.name]=Jazz&fields[tracks]=name,minutes'

  # With no token there are no invoices. An agent sees those of their own customers.
  curl '${url}/api/invoices'
  curl '${url}/api/invoices?include=customer,lines' -H "Authorization: Bearer $AGENT"

  # A manager sees every customer, but no email address, and may add to the catalogue.
  curl '${url}/api/customers' -H "Authorization: Bearer $MANAGER"
  curl '${url}/api/artists' -H "Authorization: Bearer $MANAGER" -H 'Content-Type: application/json' -d '{"name": "The Lintels"}'
`;
}

const server = spawn(process.execPath, [ASHLAR, 'dev', ...process.argv.slice(2)], {
  env,
  stdio: ['ignore', 'pipe', 'inherit'],
});
server.on('close', (status) => (process.exitCode = status ?? 1));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => server.kill(signal));

createInterface(server.stdout).on('line', (line) => {
  console.log(line);
  const url = /^listening on (\S+)/.exec(line)?.[1];
  if (url) requestsToTry(url).then(console.log, (error) => console.error(error.message));
});
