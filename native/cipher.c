#define _GNU_SOURCE
#define NAPI_VERSION 8
#include "cipher.h"

#include <dlfcn.h>
#include <stdbool.h>
#include <stdlib.h>

enum { KEY_LENGTH = 32, NONCE_LENGTH = 12, TAG_LENGTH = 16, MAX_LENGTH = 1 << 20 };
// EVP_CTRL_AEAD_GET_TAG and EVP_CTRL_AEAD_SET_TAG.
enum { GET_TAG = 0x10, SET_TAG = 0x11 };

// These have had the same signatures since OpenSSL 1.1. They are looked up, so that a Node without them still
// loads the addon.
typedef struct {
  const void *(*algorithm)(void);
  void *(*create)(void);
  void (*destroy)(void *context);
  int (*init)(void *context, const void *algorithm, void *engine, const uint8_t *key, const uint8_t *nonce, int encrypt);
  int (*update)(void *context, uint8_t *out, int *written, const uint8_t *in, int length);
  int (*finish)(void *context, uint8_t *out, int *written);
  int (*control)(void *context, int command, int length, void *data);
  void (*clear_errors)(void);
  void *context;
} Cipher;

typedef struct {
  uint8_t *data;
  size_t length;
} Bytes;

// Reads the key, the nonce, the input and the output. Gives NULL, with an error thrown, unless their lengths fit.
static Cipher *read_call(napi_env env, napi_callback_info info, Bytes bytes[4], bool encrypt) {
  napi_value arguments[4];
  size_t count = 4;
  void *cipher = NULL;
  bool fit = napi_get_cb_info(env, info, &count, arguments, NULL, &cipher) == napi_ok;
  for (int i = 0; fit && i < 4; i++) {
    napi_typedarray_type type;
    void *data = NULL;
    fit = napi_get_typedarray_info(env, arguments[i], &type, &bytes[i].length, &data, NULL, NULL) == napi_ok &&
          type == napi_uint8_array && bytes[i].length <= MAX_LENGTH;
    bytes[i].data = data;
  }
  if (fit && bytes[0].length == KEY_LENGTH && bytes[1].length == NONCE_LENGTH &&
      bytes[encrypt ? 3 : 2].length == bytes[encrypt ? 2 : 3].length + TAG_LENGTH) {
    return cipher;
  }
  napi_throw_error(env, NULL, "The cipher takes a key, a nonce, an input and an output of the right lengths.");
  return NULL;
}

// `length` is that of the plaintext.
static bool run(const Cipher *cipher, const Bytes bytes[4], int length, bool encrypt) {
  void *context = cipher->context;
  uint8_t *in = bytes[2].data, *out = bytes[3].data, rest[TAG_LENGTH];
  int written;
  bool done = cipher->init(context, NULL, NULL, bytes[0].data, bytes[1].data, encrypt) > 0 &&
              (encrypt || cipher->control(context, SET_TAG, TAG_LENGTH, in + length) > 0) &&
              (length == 0 || cipher->update(context, out, &written, in, length) > 0) &&
              cipher->finish(context, rest, &written) > 0 &&
              (!encrypt || cipher->control(context, GET_TAG, TAG_LENGTH, out + length) > 0);
  // Node would take an error that is left in the queue for one of its own.
  if (!done) cipher->clear_errors();
  return done;
}

static napi_value js_encrypt(napi_env env, napi_callback_info info) {
  Bytes bytes[4];
  Cipher *cipher = read_call(env, info, bytes, true);
  if (cipher && !run(cipher, bytes, bytes[2].length, true)) napi_throw_error(env, NULL, "OpenSSL could not encrypt.");
  return NULL;
}

static napi_value js_decrypt(napi_env env, napi_callback_info info) {
  Bytes bytes[4];
  napi_value result = NULL;
  Cipher *cipher = read_call(env, info, bytes, false);
  if (cipher) napi_get_boolean(env, run(cipher, bytes, bytes[3].length, false), &result);
  return result;
}

static void release(void *data) {
  Cipher *cipher = data;
  if (cipher->context) cipher->destroy(cipher->context);
  free(cipher);
}

#define LOOK_UP(field, name) (*(void **)&cipher->field = dlsym(RTLD_DEFAULT, name))

void export_cipher(napi_env env, napi_value exports) {
  Cipher *cipher = calloc(1, sizeof *cipher);
  if (!cipher) return;
  bool found = LOOK_UP(algorithm, "EVP_chacha20_poly1305") && LOOK_UP(create, "EVP_CIPHER_CTX_new") &&
               LOOK_UP(destroy, "EVP_CIPHER_CTX_free") && LOOK_UP(init, "EVP_CipherInit_ex") &&
               LOOK_UP(update, "EVP_CipherUpdate") && LOOK_UP(finish, "EVP_CipherFinal_ex") &&
               LOOK_UP(control, "EVP_CIPHER_CTX_ctrl") && LOOK_UP(clear_errors, "ERR_clear_error");
  if (found) cipher->context = cipher->create();
  // In FIPS mode the cipher is there, and cannot be used.
  if (!cipher->context || cipher->init(cipher->context, cipher->algorithm(), NULL, NULL, NULL, 1) <= 0) {
    if (found) cipher->clear_errors();
    release(cipher);
    return;
  }
  napi_add_env_cleanup_hook(env, release, cipher);
  napi_property_descriptor functions[] = {
      {.utf8name = "encrypt", .method = js_encrypt, .attributes = napi_enumerable, .data = cipher},
      {.utf8name = "decrypt", .method = js_decrypt, .attributes = napi_enumerable, .data = cipher},
  };
  napi_define_properties(env, exports, 2, functions);
}
