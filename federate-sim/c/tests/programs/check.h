/* What the test programs assert with. Each takes a router's URL, and exits with 1 at a fault. */

#define _POSIX_C_SOURCE 200809L

#include <fedmesh.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PATIENCE_MS 60000

#define CHECK(claim) check((claim), #claim, __FILE__, __LINE__)
#define OK(call) CHECK((call) == FEDMESH_OK)
#define FAILS(call, error, words) \
    check((call) == FEDMESH_ERROR_##error && strstr(fedmesh_last_error(), words), #call, __FILE__, __LINE__)

static inline void check(bool holds, const char *claim, const char *file, int line) {
    if (holds) return;
    printf("%s:%d: %s. Last error: %s\n", file, line, claim, fedmesh_last_error());
    fflush(stdout);
    _Exit(1);
}

static inline fedmesh_connection_t *join(const char *url, const char *name) {
    fedmesh_connection_t *connection;
    OK(fedmesh_connect(url, name, &connection));
    return connection;
}

/* The next event of this kind. No message may come before it. */
static inline const fedmesh_event_t *next(fedmesh_connection_t *connection, fedmesh_event_kind_t kind) {
    for (;;) {
        const fedmesh_event_t *event;
        OK(fedmesh_recv(connection, PATIENCE_MS, &event));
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
