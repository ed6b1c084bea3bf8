#!/usr/bin/env node
import { cacheModules } from '../system/module-cache';

cacheModules('cli');
void import('./program.js');
