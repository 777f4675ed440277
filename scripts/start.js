// Installs and builds what is missing, then runs `icefloe edge` with the arguments given.
await import('./build.js');
process.argv.splice(2, 0, 'edge');
await import('../dist/cli/main.js');
