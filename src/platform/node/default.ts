// The platform that `#platform` stands for in Node.
import type { Platform } from '../../net/platform.ts';
import { createNodePlatform } from './platform.ts';

export const defaultPlatform: Platform = createNodePlatform();
