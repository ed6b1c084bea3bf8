import { z } from 'zod';
import { agentSchema } from '../core/plan/schema/agent';
import { missionSchema } from '../core/plan/schema/mission';
import { playbookSchema } from '../core/plan/schema/playbook';
import { settingsSchema } from '../core/plan/schema/settings';

const $schema = z.string().optional();

/** The published schemas for editors, by file name. */
export function jsonSchemas(): Record<string, object> {
  const folder = settingsSchema.extend({
    $schema,
    settings: settingsSchema.optional(),
    team: z.array(agentSchema).optional().describe('Agents that every mission in this folder can use.'),
  });

  return {
    'mission.schema.json': missionFile(),
    'unknot.schema.json': { title: 'Unknot settings', ...convert(folder) },
  };
}

function missionFile(): object {
  const {
    $schema: dialect,
    definitions,
    ...mission
  } = convert(missionSchema.extend({ $schema, parameters: playbookSchema.shape.parameters }));
  const { $schema: _, ...playbook } = convert(playbookSchema.extend({ $schema }));
  const reference = { $ref: '#/definitions/mission' };
  // A placeholder may stand for a value of any type, so editors complete a playbook's mission but do not judge it.
  const template = { anyOf: [reference, { type: 'object' }] };
  return {
    $schema: dialect,
    title: 'Unknot mission',
    type: 'object',
    if: { anyOf: [{ required: ['mission'] }, { required: ['plan'] }] },
    then: { ...playbook, properties: { ...playbook.properties, mission: template, plan: template } },
    else: reference,
    definitions: { mission, ...(definitions as object) },
  };
}

function convert(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  return z.toJSONSchema(schema, {
    target: 'draft-7',
    io: 'input',
    override: ({ zodSchema, jsonSchema }) => {
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
      // Each preprocessing step of the schemas lets text stand for a mapping, which zod cannot see.
      const { def } = zodSchema._zod;
      if (def.type !== 'pipe' || def.in._zod.def.type !== 'transform') return;
      const longForm = { ...jsonSchema };
      for (const key of Object.keys(jsonSchema)) delete jsonSchema[key];
      jsonSchema.anyOf = [{ type: 'string' }, longForm];
    },
  });
}
