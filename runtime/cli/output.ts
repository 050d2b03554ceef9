/** Prints a result to standard output, where a pipe can take it. */
export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, null, 2));
}

/** Prints anything that is not a result to standard error. */
export function printNotice(text: string): void {
  process.stderr.write(`${text}\n`);
}

/** Ignores a reader that closes the pipe early, such as `head`. Later output is dropped. */
export function ignoreClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'EPIPE' || stream === process.stderr) return;
      printNotice(`error: cannot write the output: ${error.message}`);
      process.exitCode = 1;
    });
  }
}

/** Resolves once all printed output has been written, or has failed. */
export async function flushOutput(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    await new Promise((resolve) => stream.write('', resolve));
  }
}
