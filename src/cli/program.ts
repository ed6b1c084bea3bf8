import { Command, CommanderError } from 'commander';
import { InputError } from '../core/errors';
import { plainCauseOf } from '../temporal/grpc-errors';
import { packageInfo } from '../system/package-files';
import { defineFileCommands } from './define-file-commands';
import { defineMissionCommands } from './define-mission-commands';
import { defineDebugCommands } from './define-debug-commands';
import { defineScheduleCommands } from './define-schedule-commands';
import { defineServiceCommands } from './define-service-commands';
import { defineTaskCommands } from './define-task-commands';
import { honourNohup } from './hangup';
import { tell } from './output';

honourNohup();

const { version, description } = packageInfo();
const program = new Command('unknot').description(description).version(version).exitOverride();
defineFileCommands(program);
defineMissionCommands(program);
defineDebugCommands(program);
defineScheduleCommands(program);
defineServiceCommands(program);
defineTaskCommands(program);

// A reader such as `head` may leave early, and a terminal may close while a worker still has to shut down.
process.stdout.on('error', (error: NodeJS.ErrnoException) => error.code === 'EPIPE' && process.exit());
process.stderr.on('error', () => {});

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2);
  // Node cannot tell the path of a working folder that was deleted, but the shell remembers it.
  const lostFolder = (error as NodeJS.ErrnoException)?.syscall === 'uv_cwd' && (process.env.PWD ?? 'of this shell');
  tell(`unknot: ${lostFolder ? `The folder ${lostFolder} is gone. Change to one that exists.` : plainCauseOf(error)}`);
  process.exitCode = error instanceof InputError ? 2 : 3;
  process.stdout.write('', () => process.stderr.write('', () => process.exit()));
});
