import { IcefloeError } from '../../src/support/error.ts';

export function badSetting(message: string, cause?: unknown): IcefloeError {
  return new IcefloeError('bad-setting', message, { cause });
}
