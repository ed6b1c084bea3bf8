import type { Command } from 'commander';

export function defineScheduleCommands(program: Command): void {
  program.commandsGroup('Schedule:');
}
