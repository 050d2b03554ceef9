import { parentPort, workerData } from 'node:worker_threads';
import { compile, type JSONSchema } from 'json-schema-to-typescript';
import { layOut } from './lay-out.js';

const BANNER = `// Made from the manifests by \`ashlar generate types\`. Changes here are overwritten.
/* eslint-disable */`;
const IMPORT = "import type { Json } from 'ashlar';";

const schema = workerData as string;

const text = await compile(JSON.parse(schema) as JSONSchema, 'Types', {
  // The import is added only if it is used, because an unused import is an error in some projects.
  bannerComment: schema.includes('"tsType":"Json"') ? `${BANNER}\n${IMPORT}` : BANNER,
  additionalProperties: false,
  ignoreMinAndMaxItems: true,
  $refOptions: { resolve: { external: false } },
  // Formatting with Prettier would take longer than everything else together.
  format: false,
});

parentPort?.postMessage(layOut(text));
