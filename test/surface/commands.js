import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { Command } from 'commander';
import { ASHLAR, ashlar } from '../support/cli.js';

function linesOf(command, above) {
  const name = `${above} ${command.name()}`;
  const flags = command.options.flatMap(({ long, short, envVar, argChoices = [] }) => [
    ...[long, short, envVar && `$${envVar}`].filter(Boolean),
    ...argChoices.map((choice) => `${long} ${choice}`),
  ]);
  const words = command.registeredArguments.flatMap(({ argChoices = [] }) => argChoices);
  return [
    name,
    ...[...flags, ...words].map((each) => `${name} ${each}`),
    ...command.commands.flatMap((inner) => linesOf(inner, name)),
  ];
}

/** The commands that the program offers, with their flags. Asking each for its help would be slow. */
export async function commandNames() {
  const { stdout: help } = await ashlar(['--help']);
  const files = readdirSync(dirname(ASHLAR)).filter((name) => /(?<!^main)\.js$/.test(name));
  const modules = await Promise.all(files.map((name) => import(`#runtime/cli/${name}`)));
  const flagsOfAll = help.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm).map((flag) => `command ${flag}`);
  const ofEach = modules
    .flatMap(Object.values)
    .filter((value) => value instanceof Command && help.includes(`\n  ${value.name()} `))
    .flatMap((command) => linesOf(command, 'command'));
  return [...flagsOfAll, ...ofEach];
}
