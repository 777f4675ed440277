// The little of OpenSSL 3 that DTLS needs. Node exports these functions, and `node-api-headers` has no header for them.
// They are weak, so that a Node without them still loads the addon.
#pragma once
#include <stddef.h>
#include <stdint.h>

typedef struct ssl_ctx_st SSL_CTX;
typedef struct ssl_st SSL;
typedef struct bio_st BIO;
typedef struct bio_addr_st BIO_ADDR;
typedef struct x509_st X509;
typedef struct x509_store_ctx_st X509_STORE_CTX;
typedef struct evp_pkey_st EVP_PKEY;

#define OPENSSL_FUNCTIONS(F)                                                                                          \
  F(int, ASN1_INTEGER_set, void *, long)                                                                              \
  F(void, BIO_ADDR_free, BIO_ADDR *)                                                                                  \
  F(BIO_ADDR *, BIO_ADDR_new, void)                                                                                   \
  F(long, BIO_ctrl, BIO *, int, long, void *)                                                                         \
  F(BIO *, BIO_new, const void *)                                                                                     \
  F(int, BIO_read, BIO *, void *, int)                                                                                \
  F(const void *, BIO_s_mem, void)                                                                                    \
  F(int, BIO_write, BIO *, const void *, int)                                                                         \
  F(int, CRYPTO_memcmp, const void *, const void *, size_t)                                                           \
  F(const void *, DTLS_server_method, void)                                                                           \
  F(void, DTLS_set_timer_cb, SSL *, unsigned (*)(SSL *, unsigned))                                                    \
  F(int, DTLSv1_listen, SSL *, BIO_ADDR *)                                                                            \
  F(void, ERR_clear_error, void)                                                                                      \
  F(void, EVP_PKEY_free, EVP_PKEY *)                                                                                  \
  F(const void *, EVP_sha256, void)                                                                                   \
  F(long, SSL_CTX_ctrl, SSL_CTX *, int, long, void *)                                                                 \
  F(void, SSL_CTX_free, SSL_CTX *)                                                                                    \
  F(SSL_CTX *, SSL_CTX_new, const void *)                                                                             \
  F(void, SSL_CTX_set_cert_verify_callback, SSL_CTX *, int (*)(X509_STORE_CTX *, void *), void *)                     \
  F(int, SSL_CTX_set_cipher_list, SSL_CTX *, const char *)                                                            \
  F(void, SSL_CTX_set_cookie_generate_cb, SSL_CTX *, int (*)(SSL *, uint8_t *, unsigned *))                           \
  F(void, SSL_CTX_set_cookie_verify_cb, SSL_CTX *, int (*)(SSL *, const uint8_t *, unsigned))                         \
  F(uint64_t, SSL_CTX_set_options, SSL_CTX *, uint64_t)                                                               \
  F(int, SSL_CTX_set_tlsext_use_srtp, SSL_CTX *, const char *)                                                        \
  F(void, SSL_CTX_set_verify, SSL_CTX *, int, void *)                                                                 \
  F(int, SSL_CTX_use_PrivateKey, SSL_CTX *, EVP_PKEY *)                                                               \
  F(int, SSL_CTX_use_certificate, SSL_CTX *, X509 *)                                                                  \
  F(long, SSL_ctrl, SSL *, int, long, void *)                                                                         \
  F(void, SSL_free, SSL *)                                                                                            \
  F(int, SSL_get_error, const SSL *, int)                                                                             \
  F(int, SSL_is_init_finished, const SSL *)                                                                           \
  F(SSL *, SSL_new, SSL_CTX *)                                                                                        \
  F(int, SSL_read, SSL *, void *, int)                                                                                \
  F(void, SSL_set_accept_state, SSL *)                                                                                \
  F(void, SSL_set_bio, SSL *, BIO *, BIO *)                                                                           \
  F(int, SSL_shutdown, SSL *)                                                                                         \
  F(int, SSL_write, SSL *, const void *, int)                                                                         \
  F(int, X509_NAME_add_entry_by_txt, void *, const char *, int, const char *, int, int, int)                          \
  F(X509 *, X509_STORE_CTX_get0_cert, const X509_STORE_CTX *)                                                         \
  F(int, X509_digest, const X509 *, const void *, uint8_t *, unsigned *)                                              \
  F(void, X509_free, X509 *)                                                                                          \
  F(void *, X509_get_serialNumber, X509 *)                                                                            \
  F(void *, X509_get_subject_name, const X509 *)                                                                      \
  F(void *, X509_getm_notAfter, const X509 *)                                                                         \
  F(void *, X509_getm_notBefore, const X509 *)                                                                        \
  F(void *, X509_gmtime_adj, void *, long)                                                                            \
  F(X509 *, X509_new, void)                                                                                           \
  F(int, X509_set_issuer_name, X509 *, const void *)                                                                  \
  F(int, X509_set_pubkey, X509 *, EVP_PKEY *)                                                                         \
  F(int, X509_sign, X509 *, EVP_PKEY *, const void *)                                                                 \
  F(EVP_PKEY *, d2i_AutoPrivateKey, EVP_PKEY **, const uint8_t **, long)

#define DECLARE(result, name, ...) __attribute__((weak, visibility("default"))) result name(__VA_ARGS__);
OPENSSL_FUNCTIONS(DECLARE)

enum {
  BIO_CTRL_RESET = 1,
  DTLS1_2_VERSION = 0xfefd,
  MBSTRING_ASC = 0x1001,
  SSL_CTRL_SET_MTU = 17,
  SSL_CTRL_SET_SESS_CACHE_MODE = 44,
  SSL_CTRL_SET_MAX_CERT_LIST = 51,
  SSL_CTRL_SET_MIN_PROTO_VERSION = 123,
  SSL_CTRL_SET_MAX_PROTO_VERSION = 124,
  SSL_ERROR_WANT_READ = 2,
  SSL_OP_NO_QUERY_MTU = 1 << 12,
  SSL_OP_NO_TICKET = 1 << 14,
  SSL_OP_NO_RENEGOTIATION = 1 << 30,
  SSL_VERIFY_PEER = 1,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT = 2,
};
