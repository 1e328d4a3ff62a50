/*
 * patrol URL NAME LATITUDE LONGITUDE: an aircraft flies east at 20 frames a second, until Ctrl-C.
 * It reports its place while anybody listens there, and prints the reports within its radar's range.
 *
 * It needs the space "world" with the dimension "place", as `fedmesh init` declares them.
 */

#define _POSIX_C_SOURCE 200809L

#include <fedmesh.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define RADAR_KM 100.0
#define ALTITUDE_KM 9.0
#define DEGREES_A_FRAME 0.0002
#define MOST_EVENTS_A_FRAME 10000

typedef struct {
    const char *name;
    double latitude, longitude;
    fedmesh_connection_t *pipe;
    fedmesh_topic_t tracks;
    fedmesh_space_t *world;
    fedmesh_region_t *place, *coverage;
    fedmesh_region_id_t beacon, radar;
} aircraft_t;

static volatile sig_atomic_t is_stopped;

static void stop(int signal_number) {
    (void)signal_number;
    is_stopped = 1;
}

static fedmesh_status_t check(fedmesh_status_t status) {
    if (status < 0) {
        fprintf(stderr, "patrol: %s\n", fedmesh_last_error());
        exit(1);
    }
    return status;
}

static void shape_regions(aircraft_t *us) {
    check(fedmesh_region_set_position(us->place, "place", us->latitude, us->longitude, ALTITUDE_KM));
    check(fedmesh_region_set_circle(us->coverage, "place", us->latitude, us->longitude, RADAR_KM));
}

static void join(aircraft_t *us, const char *url) {
    check(fedmesh_connect(url, us->name, &us->pipe));
    check(fedmesh_topic("tracks", &us->tracks));
    check(fedmesh_space(us->pipe, "world", &us->world));
    check(fedmesh_space_region(us->world, &us->place));
    check(fedmesh_space_region(us->world, &us->coverage));
    shape_regions(us);
    check(fedmesh_publish_region(us->pipe, us->tracks, us->place, &us->beacon));
    check(fedmesh_subscribe_region(us->pipe, us->tracks, us->coverage, &us->radar));
    check(fedmesh_sync(us->pipe));
}

/* Routers tell only cells apart, so a report may come from beyond the radar's range. */
static void print_if_in_range(aircraft_t *us, const fedmesh_event_t *report) {
    fedmesh_region_t *origin;
    if (check(fedmesh_received_region(us->pipe, us->world, &origin)) == FEDMESH_NONE) return;
    bool is_in_range;
    check(fedmesh_region_overlaps(origin, us->coverage, &is_in_range));
    if (is_in_range) {
        char where[128];
        size_t length;
        check(fedmesh_region_format(origin, where, sizeof where, &length));
        printf("%.*s at %s\n", (int)report->length, (const char *)report->payload, where);
    }
    fedmesh_region_free(origin);
}

/* The bound keeps a flood from holding up the frame. */
static void take_events(aircraft_t *us) {
    const fedmesh_event_t *event;
    for (int n = 0; n < MOST_EVENTS_A_FRAME; n++) {
        if (check(fedmesh_recv(us->pipe, 0, &event)) == FEDMESH_NONE) break;
        switch (event->kind) {
        case FEDMESH_EVENT_MESSAGE: print_if_in_range(us, event); break;
        case FEDMESH_EVENT_JOINED: printf("%s joined\n", event->name); break;
        case FEDMESH_EVENT_LEFT: printf("%s left: %s\n", event->name, event->detail); break;
        default: break;
        }
    }
    fflush(stdout);
}

static void fly(aircraft_t *us) {
    us->longitude += DEGREES_A_FRAME;
    if (us->longitude > 180) us->longitude -= 360;
    shape_regions(us);
    check(fedmesh_move_region(us->pipe, us->beacon, us->place));
    check(fedmesh_move_region(us->pipe, us->radar, us->coverage));

    bool is_wanted;
    check(fedmesh_is_region_wanted(us->pipe, us->beacon, &is_wanted));
    if (is_wanted) {
        check(fedmesh_send_to_region(us->pipe, FEDMESH_LATEST_NORMAL, us->beacon, us->tracks,
                                     us->place, us->name, strlen(us->name)));
    }
}

static bool parse(const char *text, double *number) {
    char *end;
    *number = strtod(text, &end);
    return end != text && !*end;
}

int main(int argc, char **argv) {
    aircraft_t us = {0};
    if (argc != 5 || !parse(argv[3], &us.latitude) || !parse(argv[4], &us.longitude)) {
        fputs("usage: patrol URL NAME LATITUDE LONGITUDE\n", stderr);
        return 1;
    }
    us.name = argv[2];
    signal(SIGINT, stop);
    join(&us, argv[1]);

    const struct timespec frame = {.tv_nsec = 50 * 1000 * 1000};
    while (!is_stopped) {
        take_events(&us);
        fly(&us);
        nanosleep(&frame, NULL);
    }

    check(fedmesh_close(us.pipe));
    fedmesh_region_free(us.place);
    fedmesh_region_free(us.coverage);
    fedmesh_space_free(us.world);
    fedmesh_connection_free(us.pipe);
    return 0;
}
