// Writes schema/ from the zod schemas. Run `npm run build` first.
import { mkdirSync, writeFileSync } from 'node:fs';
import { jsonSchemas } from '../dist/src/spec/json-schemas.js';

const folder = new URL('../schema/', import.meta.url);
mkdirSync(folder, { recursive: true });
for (const [name, schema] of Object.entries(jsonSchemas())) {
  writeFileSync(new URL(name, folder), `${JSON.stringify(schema, null, 2)}\n`);
}
