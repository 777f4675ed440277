// Installs and builds what is missing, then runs `icefloe edge` with the arguments given.
await import('./build.js');
process.argv.splice(2, 0, 'edge');
// npm keeps the flag for itself when `--` is forgotten, as in `npm start --lan`.
if (process.env.npm_config_lan === 'true') process.argv.push('--lan');
await import('../dist/cli/main.js');
