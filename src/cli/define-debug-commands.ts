import type { Command } from 'commander';
import { addCommand } from './lazy';

export function defineDebugCommands(program: Command): void {
  program.commandsGroup('Debug:');
  addCommand(program, 'export <id>', "write a mission's histories and payloads to one file").requiredOption(
    '--out <file>',
    'compressed if its name ends in .gz',
  );
  addCommand(program, 'delete <id>', 'remove all that is stored about a mission that has ended, but its git branches');
}
