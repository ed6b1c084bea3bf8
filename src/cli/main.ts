#!/usr/bin/env node
import { cacheModules } from '../system/module-cache';

/** These load no SDK, and tasks call them often. Reading the cache of the others would take longer than it saves. */
const LIGHT = /^(-.*|lock|spawn|wait|ask|inbox|reply|mcp|validate)?$/;

cacheModules(LIGHT.test(process.argv[2] ?? '') ? 'cli-light' : 'cli');
void import('./program.js');
