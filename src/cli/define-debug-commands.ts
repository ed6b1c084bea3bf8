import type { Command } from 'commander';

export function defineDebugCommands(program: Command): void {
  program.commandsGroup('Debug:');
}
