import type { Command } from 'commander';

export function defineTaskCommands(program: Command): void {
  program.commandsGroup('From inside a task:');
}
