import { Option, type Command } from 'commander';
import { addCommand, paramOption } from './lazy';

export function defineFileCommands(program: Command): void {
  program.commandsGroup('Write missions:');
  addCommand(program, 'init', 'write a starter mission.yaml and unknot.yaml')
    .addOption(
      new Option('--template <name>', 'the mission to start from')
        .choices(['starter', 'coding', 'ci'])
        .default('starter'),
    )
    .option('--skill', 'write only a skill that teaches a coding agent to write, run and read missions');
  addCommand(program, 'validate <file>', 'check a mission or a playbook, and show its plan').addOption(paramOption());
}
