/* rate URL COUNT: sends COUNT messages between two connections, and prints messages per second. */

#include "check.h"

#include <pthread.h>
#include <time.h>

static const fedmesh_topic_t topic = 1;
static uint64_t count;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void *flood(void *sender) {
    char payload[64] = {0};
    for (uint64_t n = 0; n < count; n++) {
        memcpy(payload, &n, sizeof n);
        OK(fedmesh_send(sender, topic, 0, payload, sizeof payload));
    }
    OK(fedmesh_close(sender));
    return NULL;
}

int main(int argc, char **argv) {
    CHECK(argc == 3);
    count = strtoull(argv[2], NULL, 10);
    fedmesh_connection_t *sender = join(argv[1], "sender"), *receiver = join(argv[1], "receiver");
    OK(fedmesh_subscribe(receiver, topic, 0, 0));
    OK(fedmesh_sync(receiver));

    const double start = now();
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, flood, sender));
    for (uint64_t n = 0; n < count;) {
        const fedmesh_event_t *event;
        OK(fedmesh_recv(receiver, TIMEOUT_MS, &event));
        if (event->kind != FEDMESH_EVENT_MESSAGE) continue;
        CHECK(event->length == 64 && !memcmp(event->payload, &n, sizeof n));
        n++;
    }
    printf("%f\n", (double)count / (now() - start));

    CHECK(!pthread_join(thread, NULL));
    OK(fedmesh_connection_free(sender));
    OK(fedmesh_connection_free(receiver));
    return 0;
}
