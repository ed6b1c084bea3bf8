import Ajv from 'ajv';
import { readFileSync } from 'node:fs';
import { packageFile } from '../../../src/system/package-files';
import { jsonSchemas } from '../../../src/spec/json-schemas';
import { check, shell } from './checking';
import { fullMission } from './full-mission';

const published = (name) => JSON.parse(readFileSync(packageFile('schema', name), 'utf8'));
const validator = (name) => new Ajv({ allowUnionTypes: true }).compile(published(name));

test.each(Object.entries(jsonSchemas()))(
  'schema/%s is what scripts/write-schema.mjs would write now',
  (name, schema) => {
    expect(published(name)).toEqual(schema);
  },
);

test('the mission schema takes missions, plans and playbooks, and refuses mistakes', () => {
  const valid = validator('mission.schema.json');
  const playbook = {
    parameters: [{ name: 'n', type: 'number' }],
    mission: { tasks: [shell('a', { priority: '{{n}}' })] },
  };
  for (const document of [fullMission(), check(fullMission()).plan, playbook]) {
    valid(document);
    expect(valid.errors).toBeNull();
  }
  const mistakes = [{}, { tasks: [shell('a', { dependOn: [] })] }, { tasks: [shell('a', { resources: [1] })] }];
  expect(mistakes.filter((document) => valid(document))).toEqual([]);
});

test('the settings schema takes settings at the top or under a key', () => {
  const valid = validator('unknot.schema.json');
  const { settings, team } = fullMission();
  expect([{ ...settings, team }, { settings }, { maxRetrys: 1 }].map((document) => valid(document))).toEqual([
    true,
    true,
    false,
  ]);
});
