/* Tests the library from several threads at once, and from an atexit handler. */

#include "check.h"

#include <pthread.h>

static fedmesh_connection_t *ship, *radar;

static void *send_numbers(void *cell) {
    for (uint32_t n = 0; n < 1000; n++) OK(fedmesh_send(ship, 1, *(uint32_t *)cell, &n, sizeof n));
    return NULL;
}

static void *receive_until_closed(void *connection) {
    const fedmesh_event_t *event;
    fedmesh_status_t status;
    while ((status = fedmesh_recv(connection, FEDMESH_FOREVER, &event)) == FEDMESH_OK) continue;
    CHECK(status == FEDMESH_ERROR_CLOSED);
    return NULL;
}

static void threads_share_a_connection(const char *url) {
    ship = join(url, "ship");
    pthread_t receiver, senders[2];
    uint32_t cells[2] = {0, 1}, expected[2] = {0, 0};
    CHECK(!pthread_create(&receiver, NULL, receive_until_closed, ship));
    for (int n = 0; n < 2; n++) CHECK(!pthread_create(&senders[n], NULL, send_numbers, &cells[n]));
    while (expected[0] + expected[1] < 2000) {
        const fedmesh_event_t *message = next(radar, FEDMESH_EVENT_MESSAGE);
        CHECK(!memcmp(message->payload, &expected[message->cell], sizeof *expected));
        expected[message->cell]++;
    }
    for (int n = 0; n < 2; n++) CHECK(!pthread_join(senders[n], NULL));
    OK(fedmesh_close(ship));
    CHECK(!pthread_join(receiver, NULL));
    OK(fedmesh_connection_free(ship));
}

static void finish_during_exit(void) {
    OK(fedmesh_send(ship, 1, 0, "last words", 10));
    OK(fedmesh_close(ship));
    expect(radar, "last words");
    FAILS(fedmesh_sync(ship), CLOSED, "closed");
    OK(fedmesh_connection_free(ship));
    OK(fedmesh_connection_free(radar));
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    radar = join(argv[1], "radar");
    OK(fedmesh_subscribe(radar, 1, 0, 1));
    OK(fedmesh_sync(radar));
    threads_share_a_connection(argv[1]);
    ship = join(argv[1], "ship");
    return atexit(finish_during_exit);
}
