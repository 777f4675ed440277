#define NAPI_VERSION 8
#include "dtls.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "openssl.h"

enum { FINGERPRINT_LENGTH = 32, COOKIE_LENGTH = 16, MAX_DATAGRAM = 2048, MAX_CERTIFICATES = 4096 };
// An IPv6 packet of 1,280 bytes has this much room.
enum { MTU = 1232 };
// As in src/platform/node/dtls.ts.
enum { LISTENING, HANDSHAKING, OPEN, CLOSED };
enum { OUTPUT_SIZE = 8192, IS_DATAGRAM = 0x8000 };

static const napi_type_tag SERVER_TAG = {0x69636566, 1}, SESSION_TAG = {0x69636566, 2};

typedef struct {
  // NULL once it is closed.
  SSL *ssl;
  BIO *in, *out;
  int state;
  uint8_t fingerprint[FINGERPRINT_LENGTH], cookie[COOKIE_LENGTH];
} Session;

typedef struct {
  uint8_t *data;
  size_t length;
} Bytes;

// The one for which OpenSSL is running, and so may call back.
static _Thread_local Session *current;

// ---- What OpenSSL calls ----

static int give_cookie(SSL *ssl, uint8_t *cookie, unsigned *length) {
  (void)ssl;
  memcpy(cookie, current->cookie, COOKIE_LENGTH);
  *length = COOKIE_LENGTH;
  return 1;
}

static int check_cookie(SSL *ssl, const uint8_t *cookie, unsigned length) {
  (void)ssl;
  return length == COOKIE_LENGTH && CRYPTO_memcmp(cookie, current->cookie, COOKIE_LENGTH) == 0;
}

// RFC 8842 §5: the certificate is known by its fingerprint alone.
static int check_certificate(X509_STORE_CTX *store, void *unused) {
  (void)unused;
  uint8_t digest[FINGERPRINT_LENGTH];
  X509 *certificate = X509_STORE_CTX_get0_cert(store);
  return certificate && X509_digest(certificate, EVP_sha256(), digest, NULL) &&
         CRYPTO_memcmp(digest, current->fingerprint, FINGERPRINT_LENGTH) == 0;
}

// In microseconds. There is no timer: a flight that is overdue goes again when the client repeats its own.
static unsigned next_timeout(SSL *ssl, unsigned last) {
  (void)ssl;
  return last == 0 ? 200000 : last < 1000000 ? 2 * last : last;
}

// ---- The server and its sessions ----

static X509 *self_sign(EVP_PKEY *key) {
  const long day = 24 * 3600;
  X509 *certificate = X509_new();
  void *name = certificate ? X509_get_subject_name(certificate) : NULL;
  if (name && X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, "icefloe", -1, -1, 0) &&
      X509_set_issuer_name(certificate, name) && ASN1_INTEGER_set(X509_get_serialNumber(certificate), 1) &&
      X509_gmtime_adj(X509_getm_notBefore(certificate), -day) &&
      X509_gmtime_adj(X509_getm_notAfter(certificate), 3650 * day) && X509_set_pubkey(certificate, key) &&
      X509_sign(certificate, key, EVP_sha256())) {
    return certificate;
  }
  X509_free(certificate);
  return NULL;
}

static SSL_CTX *create_server(Bytes private_key, uint8_t *fingerprint) {
  const uint8_t *der = private_key.data;
  EVP_PKEY *key = d2i_AutoPrivateKey(NULL, &der, private_key.length);
  X509 *certificate = key ? self_sign(key) : NULL;
  SSL_CTX *server = certificate ? SSL_CTX_new(DTLS_server_method()) : NULL;
  bool ready = server && SSL_CTX_use_certificate(server, certificate) && SSL_CTX_use_PrivateKey(server, key) &&
               X509_digest(certificate, EVP_sha256(), fingerprint, NULL) &&
               SSL_CTX_ctrl(server, SSL_CTRL_SET_MIN_PROTO_VERSION, DTLS1_2_VERSION, NULL) &&
               SSL_CTX_ctrl(server, SSL_CTRL_SET_MAX_PROTO_VERSION, DTLS1_2_VERSION, NULL) &&
               // RFC 8827 §6.5: every browser has this one.
               SSL_CTX_set_cipher_list(server, "ECDHE-ECDSA-AES128-GCM-SHA256") &&
               // Some libraries want a profile even without media. This function alone gives 0 for success.
               SSL_CTX_set_tlsext_use_srtp(server, "SRTP_AEAD_AES_128_GCM:SRTP_AES128_CM_SHA1_80") == 0;
  X509_free(certificate);
  EVP_PKEY_free(key);
  if (!ready) {
    SSL_CTX_free(server);
    return NULL;
  }
  SSL_CTX_set_options(server, SSL_OP_NO_QUERY_MTU | SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_ctrl(server, SSL_CTRL_SET_SESS_CACHE_MODE, 0, NULL);
  SSL_CTX_ctrl(server, SSL_CTRL_SET_MAX_CERT_LIST, MAX_CERTIFICATES, NULL);
  SSL_CTX_set_cookie_generate_cb(server, give_cookie);
  SSL_CTX_set_cookie_verify_cb(server, check_cookie);
  SSL_CTX_set_verify(server, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
  SSL_CTX_set_cert_verify_callback(server, check_certificate, NULL);
  return server;
}

static void end_session(Session *session) {
  SSL_free(session->ssl);
  session->ssl = NULL;
  session->state = CLOSED;
}

// Without memory, the session is closed from the start.
static void begin_session(Session *session, SSL_CTX *server) {
  SSL *ssl = session->ssl = SSL_new(server);
  if (ssl) SSL_set_bio(ssl, session->in = BIO_new(BIO_s_mem()), session->out = BIO_new(BIO_s_mem()));
  if (!ssl || !session->in || !session->out) {
    end_session(session);
    return;
  }
  SSL_ctrl(ssl, SSL_CTRL_SET_MTU, MTU, NULL);
  DTLS_set_timer_cb(ssl, next_timeout);
  SSL_set_accept_state(ssl);
}

// The output is a row of records, each after two bytes with its length and its kind. Gives the new end.
static int add_record(uint8_t *output, int end, int length, int kind) {
  if (length <= 0) return end;
  output[end] = (length | kind) >> 8;
  output[end + 1] = length;
  return end + 2 + length;
}

static int take_datagram(Session *session, uint8_t *output, int end) {
  end = add_record(output, end, BIO_read(session->out, output + end + 2, OUTPUT_SIZE - end - 2), IS_DATAGRAM);
  BIO_ctrl(session->out, BIO_CTRL_RESET, 0, NULL);
  return end;
}

// RFC 6347 §4.2.1: until its cookie comes back, a client gets only the short message that carries it.
static void await_cookie(Session *session) {
  BIO_ADDR *unused = BIO_ADDR_new();
  if (unused && DTLSv1_listen(session->ssl, unused) > 0) session->state = HANDSHAKING;
  BIO_ADDR_free(unused);
}

// OpenSSL ends a session at an encrypted record that is too short for its nonce and tag, which anyone could forge. After
// a header with a wrong version or length, it would look for such a record where this function does not.
static bool has_sound_records(Bytes datagram, bool is_open) {
  enum { HEADER_LENGTH = 13, NONCE_AND_TAG_LENGTH = 24 };
  size_t at = 0;
  while (at + HEADER_LENGTH <= datagram.length) {
    const uint8_t *header = datagram.data + at;
    size_t version = header[1] << 8 | header[2], epoch = header[3] << 8 | header[4], length = header[11] << 8 | header[12];
    if ((is_open && version != DTLS1_2_VERSION) || (epoch > 0 && length < NONCE_AND_TAG_LENGTH)) return false;
    at += HEADER_LENGTH + length;
  }
  return at == datagram.length;
}

static int receive(Session *session, Bytes datagram, uint8_t *output) {
  if (!has_sound_records(datagram, session->state == OPEN)) return 0;
  int end = 0;
  BIO_write(session->in, datagram.data, datagram.length);
  if (session->state == LISTENING) await_cookie(session);
  // Records that came too early may be read now too. What finds no room comes with the next datagram.
  while (session->state != LISTENING && end < OUTPUT_SIZE / 2) {
    int length = SSL_read(session->ssl, output + end + 2, MAX_DATAGRAM);
    end = add_record(output, end, length, 0);
    if (session->state == HANDSHAKING && SSL_is_init_finished(session->ssl)) session->state = OPEN;
    if (length > 0) continue;
    if (SSL_get_error(session->ssl, length) != SSL_ERROR_WANT_READ) session->state = CLOSED;
    break;
  }
  BIO_ctrl(session->in, BIO_CTRL_RESET, 0, NULL);
  return take_datagram(session, output, end);
}

// ---- What JavaScript calls ----

static void free_server(napi_env env, void *server, void *unused) {
  (void)env, (void)unused;
  SSL_CTX_free(server);
}

static void free_session(napi_env env, void *session, void *unused) {
  (void)env, (void)unused;
  end_session(session);
  free(session);
}

static napi_value wrap(napi_env env, void *data, napi_finalize finalize, const napi_type_tag *tag) {
  napi_value handle = NULL;
  if (napi_create_object(env, &handle) == napi_ok && napi_type_tag_object(env, handle, tag) == napi_ok &&
      napi_wrap(env, handle, data, finalize, NULL, NULL) == napi_ok) {
    return handle;
  }
  finalize(env, data, NULL);
  return NULL;
}

// Reads a handle with `tag`, if there is a tag, and then one byte array for each of `lengths`, where 0 is any length.
// Gives false, with an error thrown, for anything else.
static bool read_call(napi_env env, napi_callback_info info, const napi_type_tag *tag, void **handle, size_t count,
                      const size_t *lengths, Bytes *bytes) {
  napi_value arguments[4];
  size_t given = 4;
  bool fit = napi_get_cb_info(env, info, &given, arguments, NULL, NULL) == napi_ok;
  if (fit && tag) {
    napi_valuetype type;
    fit = napi_typeof(env, arguments[0], &type) == napi_ok && type == napi_object &&
          napi_check_object_type_tag(env, arguments[0], tag, &fit) == napi_ok && fit &&
          napi_unwrap(env, arguments[0], handle) == napi_ok;
  }
  for (size_t i = 0; fit && i < count; i++) {
    napi_typedarray_type type;
    void *data = NULL;
    fit = napi_get_typedarray_info(env, arguments[i + (tag != NULL)], &type, &bytes[i].length, &data, NULL, NULL) == napi_ok &&
          type == napi_uint8_array && (lengths[i] == 0 || bytes[i].length == lengths[i]);
    bytes[i].data = data;
  }
  if (!fit) napi_throw_error(env, NULL, "DTLS takes its own handles, and byte arrays of the right lengths.");
  return fit;
}

// The session's state, and above its two bits the length of the output.
static napi_value outcome(napi_env env, Session *session, int end) {
  napi_value result = NULL;
  if (session->state == CLOSED) end_session(session);
  // Node would take an error that is left in the queue for one of its own.
  ERR_clear_error();
  napi_create_int32(env, end << 2 | session->state, &result);
  return result;
}

static napi_value js_create(napi_env env, napi_callback_info info) {
  Bytes bytes[2];
  if (!read_call(env, info, NULL, NULL, 2, (size_t[]){0, FINGERPRINT_LENGTH}, bytes)) return NULL;
  SSL_CTX *server = create_server(bytes[0], bytes[1].data);
  ERR_clear_error();
  if (server) return wrap(env, server, free_server, &SERVER_TAG);
  napi_throw_error(env, NULL, "OpenSSL could not set up DTLS");
  return NULL;
}

static napi_value js_accept(napi_env env, napi_callback_info info) {
  void *server;
  Bytes fingerprint;
  if (!read_call(env, info, &SERVER_TAG, &server, 1, (size_t[]){FINGERPRINT_LENGTH}, &fingerprint)) return NULL;
  Session *session = calloc(1, sizeof *session);
  if (!session) {
    napi_throw_error(env, NULL, "Out of memory.");
    return NULL;
  }
  memcpy(session->fingerprint, fingerprint.data, FINGERPRINT_LENGTH);
  begin_session(session, server);
  ERR_clear_error();
  return wrap(env, session, free_session, &SESSION_TAG);
}

static napi_value js_receive(napi_env env, napi_callback_info info) {
  void *handle;
  Bytes bytes[3];
  if (!read_call(env, info, &SESSION_TAG, &handle, 3, (size_t[]){0, COOKIE_LENGTH, OUTPUT_SIZE}, bytes)) return NULL;
  Session *session = current = handle;
  if (!session->ssl || bytes[0].length == 0 || bytes[0].length > MAX_DATAGRAM) return outcome(env, session, 0);
  // The handshake checks the cookie once more, when the rest of the ClientHello may have come from another address.
  if (session->state == LISTENING) memcpy(session->cookie, bytes[1].data, COOKIE_LENGTH);
  return outcome(env, session, receive(session, bytes[0], bytes[2].data));
}

static napi_value js_send(napi_env env, napi_callback_info info) {
  void *handle;
  Bytes bytes[2];
  if (!read_call(env, info, &SESSION_TAG, &handle, 2, (size_t[]){0, OUTPUT_SIZE}, bytes)) return NULL;
  Session *session = current = handle;
  if (session->state != OPEN || bytes[0].length == 0 || bytes[0].length > MAX_DATAGRAM) return outcome(env, session, 0);
  SSL_write(session->ssl, bytes[0].data, bytes[0].length);
  return outcome(env, session, take_datagram(session, bytes[1].data, 0));
}

static napi_value js_close(napi_env env, napi_callback_info info) {
  void *handle;
  Bytes output;
  if (!read_call(env, info, &SESSION_TAG, &handle, 1, (size_t[]){OUTPUT_SIZE}, &output)) return NULL;
  Session *session = current = handle;
  bool was_open = session->state == OPEN;
  if (was_open) SSL_shutdown(session->ssl);
  session->state = CLOSED;
  return outcome(env, session, was_open ? take_datagram(session, output.data, 0) : 0);
}

#define IS_THERE(result, name, ...) &&name

void export_dtls(napi_env env, napi_value exports) {
  napi_value dtls;
  if (!(true OPENSSL_FUNCTIONS(IS_THERE)) || napi_create_object(env, &dtls) != napi_ok) return;
  napi_property_descriptor functions[] = {
      {.utf8name = "create", .method = js_create},   {.utf8name = "accept", .method = js_accept},
      {.utf8name = "receive", .method = js_receive}, {.utf8name = "send", .method = js_send},
      {.utf8name = "close", .method = js_close},
  };
  napi_define_properties(env, dtls, sizeof functions / sizeof *functions, functions);
  napi_set_named_property(env, exports, "dtls", dtls);
}
