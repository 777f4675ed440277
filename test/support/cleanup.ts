// Things that end with the test that made them.
import { onTestFinished } from 'vitest';
import { scratchFolder } from './edge.ts';

export function stoppedAfterTest(program) {
  onTestFinished(() => program.stop());
  return program;
}

export function closedAfterTest(opened) {
  onTestFinished(() => opened.close());
  return opened;
}

export function folderForTest() {
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  return folder;
}
