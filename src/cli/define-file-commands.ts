import type { Command } from 'commander';

export function defineFileCommands(program: Command): void {
  program.commandsGroup('Write missions:');
}
