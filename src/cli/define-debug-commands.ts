import { Option, type Command } from 'commander';
import { addCommand } from './lazy';

export function defineDebugCommands(program: Command): void {
  program.commandsGroup('Debug:');
  addCommand(program, 'explain [id|file] [decision]', 'show each deadlock decision with its evidence').addOption(
    new Option('--mermaid', 'print the waits as a Mermaid flowchart').conflicts('json'),
  );
  addCommand(program, 'export <id>', "write a mission's histories and payloads to one file").requiredOption(
    '--out <file>',
    'compressed if its name ends in .gz',
  );
  addCommand(program, 'replay <id|file>', "run a mission's histories through the current code, with no side effects")
    .addOption(
      new Option('--victim-strategy <strategy>', 'show which victims this strategy would pick').choices([
        'priority-based',
        'youngest-first',
        'least-progress',
        'random',
      ]),
    )
    .addOption(
      new Option('--resolver <resolver>', 'show what the rules would decide').choices(['rules']).conflicts('model'),
    )
    .option('--model <model>', 'show what this model would decide; calls the model');
  addCommand(
    program,
    'delete <id>',
    'delete all stored data of a mission that has ended; its git branches stay',
  ).option('--force', 'delete even if a worktree holds the only copy of some work');
}
