import { defineSignal } from '@temporalio/workflow';
import type { Notice } from '../src/core/work';

export const noticeSignal = defineSignal<[Notice]>('notice');
