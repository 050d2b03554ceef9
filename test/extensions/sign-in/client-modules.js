import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const PACKAGES = new URL('./', import.meta.resolve('defu')).href.replace(/defu\/.*/, '');
const served = (name) => `/modules/${import.meta.resolve(name).slice(PACKAGES.length)}`;

/** Serves an empty page that can import Better Auth's client, straight from its package. */
export function serveClientModules({ url }, response) {
  if (!url.startsWith('/modules/')) {
    const map = JSON.stringify({ imports: { 'better-auth/client': served('better-auth/client') } });
    response.setHeader('content-type', 'text/html');
    return response.end(
      `<script>process = { env: {} }</script><script type="importmap">${map}</script>`,
    );
  }
  const source = readFileSync(fileURLToPath(PACKAGES + url.slice('/modules/'.length)), 'utf8');
  const bareImport = /^((?:import|export) [^;]*?from )["']([@\w][^"']*)["']/gm;
  response.setHeader('content-type', 'text/javascript');
  return response.end(source.replace(bareImport, (_, start, name) => `${start}"${served(name)}"`));
}
