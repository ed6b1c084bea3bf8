import { Option, type Command } from 'commander';
import { addCommand, paramOption } from './lazy';

export function defineFileCommands(program: Command): void {
  program.commandsGroup('Write missions:');
  addCommand(program, 'init', 'write a starter mission.yaml and unknot.yaml').addOption(
    new Option('--template <name>', 'the mission to start from')
      .choices(['starter', 'coding', 'ci'])
      .default('starter'),
  );
  addCommand(program, 'validate <file>', 'check a mission or a playbook, and show its plan').addOption(paramOption());
}
