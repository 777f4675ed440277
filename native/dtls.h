// The server's side of DTLS 1.2, from the OpenSSL inside Node. src/platform/node/batch/addon.ts states what it offers.
#pragma once
#include <node_api.h>

// Adds `dtls` to `exports`, unless this Node's OpenSSL lacks one of the functions.
void export_dtls(napi_env env, napi_value exports);
