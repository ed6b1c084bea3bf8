import { z } from 'zod';

/** Text that the operating system can be given. */
export const systemText = z
  .string()
  .min(1)
  .refine((text) => !text.includes('\0'), 'It may not hold a NUL character');
