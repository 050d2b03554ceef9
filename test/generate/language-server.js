import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { onCleanup } from '../support/cleanup.js';

const SERVER = createRequire(import.meta.url).resolve(
  'yaml-language-server/bin/yaml-language-server',
);

// With these off, the server reads local files and fetches nothing.
const OFFLINE = { schemaStore: { enable: false }, kubernetesCRDStore: { enable: false } };

// Should it try all the same, it ends before it connects, and the tests fail.
const NO_NETWORK = `data:text/javascript,
  import { Socket } from 'node:net';
  Socket.prototype.connect = () => { console.error('It tried the network.'); process.exit(1); };`;

/** The real yaml-language-server, spoken to as an editor does that has opened the folder. */
export async function startEditor(folder, schemas = {}) {
  const settings = { yaml: { validate: true, hover: true, completion: true, schemas, ...OFFLINE } };
  const server = fork(SERVER, ['--node-ipc'], { execArgv: ['--import', NO_NETWORK] });
  const ended = once(server, 'exit');
  onCleanup(() => server.kill('SIGKILL') && ended);

  const waiting = new Map();
  const awaited = (key) => new Promise((resolve) => waiting.set(key, resolve));
  const send = (message) => server.send({ jsonrpc: '2.0', ...message });
  let sent = 0;
  const request = (method, params) => {
    send({ id: ++sent, method, params });
    return awaited(sent);
  };
  server.on('message', ({ id, method, params, result }) => {
    if (method === undefined) waiting.get(id)(result);
    else if (method === 'textDocument/publishDiagnostics') waiting.get(params.uri)?.(params);
    else if (method === 'workspace/configuration') {
      send({ id, result: params.items.map(({ section }) => settings[section] ?? {}) });
      waiting.get(method)?.();
    } else if (id !== undefined) send({ id, result: null });
  });

  const rootUri = pathToFileURL(folder).href;
  const workspaceFolders = [{ uri: rootUri, name: 'project' }];
  const capabilities = { workspace: { configuration: true } };
  await request('initialize', { processId: process.pid, rootUri, workspaceFolders, capabilities });
  send({ method: 'initialized', params: {} });
  await awaited('workspace/configuration');

  function open(text, name = `manifests/unsaved-${++sent}.yaml`) {
    const uri = pathToFileURL(join(folder, name)).href;
    const textDocument = { uri, languageId: 'yaml', version: 1, text };
    send({ method: 'textDocument/didOpen', params: { textDocument } });
    return uri;
  }

  /** The cursor is where the text has a ▮. */
  function atCursor(method, text) {
    const before = text.slice(0, text.indexOf('▮')).split('\n');
    const position = { line: before.length - 1, character: before.at(-1).length };
    return request(method, { textDocument: { uri: open(text.replace('▮', '')) }, position });
  }

  return {
    /** Each as `LINE: message`. */
    async complaints(text, name) {
      const { diagnostics } = await awaited(open(text, name));
      return diagnostics.map(({ range, message }) => `${range.start.line + 1}: ${message}`);
    },
    async offers(text) {
      const { items } = await atCursor('textDocument/completion', text);
      return items.map(({ label }) => label);
    },
    async hover(text) {
      return (await atCursor('textDocument/hover', text))?.contents.value;
    },
  };
}
