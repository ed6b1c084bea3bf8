#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { causeOf, InputError } from '../core/errors';
import { defineFileCommands } from './define-file-commands';
import { defineTaskCommands } from './define-task-commands';
import { tell } from './output';

const program = new Command('unknot').exitOverride();
defineFileCommands(program);
defineTaskCommands(program);

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2);
  tell(`unknot: ${causeOf(error)}`);
  process.exit(error instanceof InputError ? 2 : 3);
});
