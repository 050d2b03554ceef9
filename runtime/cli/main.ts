#!/usr/bin/env node
import { accessCommand } from './access.js';
import { callCommand } from './call.js';
import { checkCommand } from './check.js';
import { describeCommand } from './describe.js';
import { devCommand } from './dev.js';
import { diagramCommand } from './diagram.js';
import { diffCommand } from './diff.js';
import { explainCommand } from './explain.js';
import { exportCommand } from './export.js';
import { generateCommand } from './generate.js';
import { importCommand } from './import.js';
import { initCommand } from './init.js';
import { mcpCommand } from './mcp.js';
import { migrateCommand } from './migrate.js';
import { runProgram } from './program.js';
import { pullCommand } from './pull.js';
import { runCommand } from './run.js';
import { runsCommand } from './runs.js';
import { serveCommand } from './serve.js';
import { tokenCommand } from './token.js';
import { userCommand } from './user.js';
import { workerCommand } from './worker.js';

// Every command is imported to print the help, so each imports what is heavy inside its action.
await runProgram([
  initCommand,
  checkCommand,
  devCommand,
  serveCommand,
  workerCommand,
  mcpCommand,
  migrateCommand,
  pullCommand,
  importCommand,
  exportCommand,
  callCommand,
  runCommand,
  runsCommand,
  tokenCommand,
  userCommand,
  explainCommand,
  accessCommand,
  diffCommand,
  describeCommand,
  diagramCommand,
  generateCommand,
]);
