import { parentPort, workerData } from 'node:worker_threads';
import { compile, type JSONSchema } from 'json-schema-to-typescript';

const BANNER = `// Made from the manifests by \`ashlar generate types\`. Changes here are overwritten.
/* eslint-disable */
import type { Json } from 'ashlar';`;

const text = await compile(JSON.parse(workerData as string) as JSONSchema, 'Types', {
  bannerComment: BANNER,
  additionalProperties: false,
  ignoreMinAndMaxItems: true,
  $refOptions: { resolve: { external: false } },
  style: { singleQuote: true, printWidth: 100, bracketSpacing: true },
});

parentPort?.postMessage(text);
