/*
 * Assertions for the test programs. Each program takes a router's URL, and exits with 1 on failure.
 */

#define _POSIX_C_SOURCE 200809L

#include <fedmesh.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TIMEOUT_MS 60000

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
#define OK(call) CHECK((call) == FEDMESH_OK)
#define FAILS(call, error, words) \
    check((call) == FEDMESH_ERROR_##error && strstr(fedmesh_last_error(), words), #call, __FILE__, __LINE__)

static inline void check(bool is_true, const char *condition, const char *file, int line) {
    if (is_true) return;
    printf("%s:%d: %s. Last error: %s\n", file, line, condition, fedmesh_last_error());
    fflush(stdout);
    _Exit(1);
}

static inline fedmesh_connection_t *join(const char *url, const char *name) {
    fedmesh_connection_t *connection;
    OK(fedmesh_connect(url, name, &connection));
    return connection;
}

/* Skips events until one of this kind arrives, and returns it. Fails if it would skip a message. */
static inline const fedmesh_event_t *next(fedmesh_connection_t *connection, fedmesh_event_kind_t kind) {
    for (;;) {
        const fedmesh_event_t *event;
        OK(fedmesh_recv(connection, TIMEOUT_MS, &event));
        CHECK(event->payload && event->more_cells && event->name && event->detail);
        if (event->kind == kind) return event;
        CHECK(event->kind != FEDMESH_EVENT_MESSAGE);
    }
}

static inline const fedmesh_event_t *expect(fedmesh_connection_t *connection, const char *text) {
    const fedmesh_event_t *message = next(connection, FEDMESH_EVENT_MESSAGE);
    CHECK(message->length == strlen(text) && !memcmp(message->payload, text, message->length));
    return message;
}

static inline uint64_t statistic(const fedmesh_connection_t *connection, fedmesh_statistic_t which) {
    uint64_t value;
    OK(fedmesh_statistic(connection, which, &value));
    return value;
}
