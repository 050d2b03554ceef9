// npm run bench [-- NAME] [its options]: runs one script of this folder, by default `http`.
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const scripts = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.js') && file !== 'run.js')
  .map((file) => file.slice(0, -'.js'.length));

const isNamed = process.argv.length > 2 && !process.argv[2].startsWith('-');
const [name] = isNamed ? process.argv.splice(2, 1) : ['http'];

if (scripts.includes(name)) {
  const script = new URL(`${name}.js`, import.meta.url);
  process.argv[1] = fileURLToPath(script);
  await import(script);
} else {
  console.error(`There is no benchmark "${name}". There are: ${scripts.join(', ')}.`);
  process.exitCode = 2;
}
