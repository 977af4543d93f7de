/* A security-key provider for OpenSSH whose "token" is the test at the other end of a socket.
 * The key handle is the socket's path. The reply is a flags byte and an Ed25519 signature. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { UNSUPPORTED = -2, NO_DEVICE = -4, SIGNATURE_BYTES = 64 };

struct response {
    uint8_t flags;
    uint32_t counter;
    uint8_t *r;
    size_t r_length;
    uint8_t *s;
    size_t s_length;
};

/* OpenSSH 8.9 and later. */
uint32_t sk_api_version(void) { return 0x000a0000; }
int sk_enroll(void) { return UNSUPPORTED; }
int sk_load_resident_keys(void) { return UNSUPPORTED; }

int sk_sign(uint32_t algorithm, const uint8_t *data, size_t length, const char *application,
            const uint8_t *handle, size_t handle_length, uint8_t flags, const char *pin,
            void *options, struct response **out) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct response *response = calloc(1, sizeof *response);
    int token = socket(AF_UNIX, SOCK_STREAM, 0);

    if (handle_length >= sizeof address.sun_path)
        return NO_DEVICE;
    memcpy(address.sun_path, handle, handle_length);
    response->r = malloc(SIGNATURE_BYTES);
    response->r_length = SIGNATURE_BYTES;
    *out = response;

    int answered = connect(token, (struct sockaddr *)&address, sizeof address) == 0 &&
                   write(token, &flags, 1) == 1 && write(token, data, length) == (ssize_t)length &&
                   shutdown(token, SHUT_WR) == 0 && read(token, &response->flags, 1) == 1 &&
                   recv(token, response->r, SIGNATURE_BYTES, MSG_WAITALL) == SIGNATURE_BYTES;
    close(token);
    return answered ? 0 : NO_DEVICE;
}
