import { connect } from 'node:net';
import { policyWarningsFor } from '#runtime/app/policy-warnings.js';
import { loadModel } from '#runtime/app/load-model.js';
import { formatDiagnostic } from '#runtime/errors/diagnostic.js';
import { eventually } from '../support/cli.js';
import { freePort } from '../support/ports.js';
import { appOf, missingLines, stepsOf } from './blocks.js';
import { Workspace } from './workspace.js';

const STEP_TIMEOUT_MS = 50_000;
const RELOADS = /"msg":"(Reloaded|The reload failed)/g;
const WATCHED = /(^|\/)manifests\/(?!data\/).*\.(ya?ml|json|[cm]?[jt]s)$/;

/** Does what the page says, top to bottom, and throws at the first step that goes otherwise. */
export async function runPage(markdown) {
  const port = await freePort();
  const onPort = (text) => text.replace(/(?<=:|port:? |PORT=|listen\()4000\b/g, port);
  const steps = stepsOf(onPort(markdown));
  const page = { workspace: new Workspace(port, appOf(markdown)), port, server: undefined };
  try {
    for (const step of steps) await takeStep(page, step);
    if (steps.some(({ path }) => WATCHED.test(path ?? ''))) await checkStrictly(page.workspace);
  } finally {
    await page.workspace.close();
  }
}

/** The app that a page leaves behind has no warning. One that it has broken on purpose is not judged. */
async function checkStrictly(workspace) {
  const model = await loadModel(workspace.pathOf('manifests')).catch((error) => {
    if (error.name !== 'LoadError') throw error;
  });
  const warnings = model ? [...model.warnings, ...policyWarningsFor(model)] : [];
  if (warnings.length > 0) throw new Error(warnings.map(formatDiagnostic).join('\n'));
}

async function takeStep(page, step) {
  const act = { file: writeFile, serve: startServer, sh: runBlock, js: runBlock }[step.kind];
  const timer = setTimeout(() => page.workspace.close(), STEP_TIMEOUT_MS);
  try {
    await act(page, step);
  } catch (error) {
    const log = page.server ? `\nThe server printed:\n${page.server.printed}` : '';
    throw new Error(`line ${step.line}: ${error.message}${log}`, { cause: error });
  } finally {
    clearTimeout(timer);
  }
}

/** A reader is slower than a reload, so the next step waits for it too. */
async function writeFile({ workspace, server }, { path, text }) {
  const reloads = () => server?.printed.match(RELOADS)?.length ?? 0;
  const before = reloads();
  workspace.write(path, text);
  if (server?.watches && WATCHED.test(path)) await eventually(() => reloads() > before);
}

async function startServer(page, step) {
  await page.server?.stop();
  const server = page.workspace.start(step.language, step.text);
  page.server = Object.assign(server, { watches: /\bashlar dev\b|--watch\b/.test(step.text) });
  await eventually(() => {
    if (!server.running) throw new Error('the server ended');
    return accepts(page.port);
  });
  await eventually(() => unmet(step, server.printed).length === 0, 10_000).catch(() => {});
  checkOutput(step, server.printed);
}

async function runBlock({ workspace }, step) {
  const { status, printed } = await workspace.run(step.language, step.text);
  if (status === null || (status !== 0) !== step.fails) {
    throw new Error(`ended with status ${status}:\n${step.text}It printed:\n${printed}`);
  }
  checkOutput(step, printed);
}

function unmet({ output }, printed) {
  return output.flatMap((block) => missingLines(block, printed));
}

function checkOutput(step, printed) {
  const lines = unmet(step, printed);
  if (lines.length === 0) return;
  throw new Error(`did not print:\n${lines.join('\n')}\nIt printed:\n${printed}`);
}

function accepts(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1');
    socket.on('error', () => resolve(false)).on('connect', () => resolve(!!socket.destroy()));
  });
}
