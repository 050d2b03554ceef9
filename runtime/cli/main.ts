#!/usr/bin/env node
import { runProgram } from './program.js';

// Every command is imported to print the help, so each imports what is heavy inside its action.
await runProgram([]);
