// ChaCha20-Poly1305 from the OpenSSL inside Node. Through `node:crypto`, a packet costs several times as much.
#pragma once
#include <node_api.h>

// Adds `encrypt` and `decrypt` to `exports`, unless this Node's OpenSSL lacks the cipher.
void export_cipher(napi_env env, napi_value exports);
