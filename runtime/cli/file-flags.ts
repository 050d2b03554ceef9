import { InvalidArgumentError, Option } from 'commander';
import type { FileOptions } from '../transfer/read/options.js';
import { printNotice } from './output.js';

/** The flags that say how to read a file. `--columns` is the option `header`. */
export interface FileFlags extends Omit<FileOptions, 'header' | 'onNote'> {
  readonly columns?: readonly string[];
}

function choice(flags: string, description: string, ...choices: string[]): Option {
  return new Option(flags, description).choices(choices);
}

function addMapping(text: string, earlier?: ReadonlyMap<string, string>): Map<string, string> {
  const [, heading, field] = /^(.+)=\s*([A-Za-z]\w*)$/s.exec(text) ?? [];
  if (heading === undefined || field === undefined) {
    throw new InvalidArgumentError("Write the heading and then the field, as in '1962=year_1962'.");
  }
  return new Map(earlier).set(heading, field);
}

function parseFirstYear(text: string): number {
  if (/^\d{4}$/.test(text) && text >= '1000' && text <= '9900') return Number(text);
  throw new InvalidArgumentError('It must be a year from 1000 to 9900, such as 1950.');
}

export function fileOptions(): Option[] {
  return [
    new Option('--sheet <name>', 'the sheet of a workbook'),
    new Option(
      '--path <keys>',
      'the key under which a JSON file has its records, such as data.items',
    ),
    new Option(
      '--columns <names>',
      'the columns of a file with no header, such as name,price',
    ).argParser((text) => text.split(',')),
    new Option('--map <heading=field>', 'what a heading means; it may be repeated').argParser(
      addMapping,
    ),
    new Option('--null <text>', 'text that stands for no value; it may be repeated').argParser(
      (text, earlier: readonly string[] = []) => [...earlier, text.trim()],
    ),
    choice('--date-order <order>', 'how to read 03/04/2026', 'dmy', 'mdy'),
    new Option('--years-from <year>', 'the first year that one of two digits may mean').argParser(
      parseFirstYear,
    ),
    choice('--decimal <mark>', 'the decimal mark of numbers', 'comma', 'point'),
    choice('--percent <form>', 'whether 45% is 45 or 0.45', 'whole', 'fraction'),
    new Option('--timezone <name>', 'the zone of times that have none, such as Europe/Berlin'),
    new Option('--encoding <name>', 'such as windows-1251, where it cannot be told from the file'),
    choice(
      '--quotes <use>',
      'whether quotes enclose cells, or are plain text',
      'standard',
      'literal',
    ),
    new Option('--keep-apostrophes', "keep the apostrophe of '=text, which is otherwise an escape"),
    choice('--format <format>', "if not as the file's name says", 'csv', 'tsv', 'json', 'jsonl'),
  ];
}

/** Turns the flags into options, with notes that are printed once each. */
export function toFileOptions<Flags extends FileFlags>(flags: Flags): Flags & FileOptions {
  const printed = new Set<string>();
  function onNote(text: string): void {
    if (!printed.has(text)) printNotice(`note: ${text}`);
    printed.add(text);
  }
  return { ...flags, header: flags.columns, onNote };
}
