/*
 * patrol URL NAME LATITUDE LONGITUDE: an aircraft flies east at 20 frames a second, until Ctrl-C.
 * It reports its position while another federate subscribes to that area, and prints the reports
 * of other aircraft within its radar's range.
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
#define DEGREES_PER_FRAME 0.0002
#define MAX_EVENTS_PER_FRAME 10000

typedef struct {
    const char *name;
    double latitude, longitude;
    fedmesh_connection_t *pipe;
    fedmesh_topic_t tracks;
    fedmesh_space_t *world;
    fedmesh_region_t *place, *coverage;
    fedmesh_region_id_t update_region, subscription;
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

static void shape_regions(aircraft_t *self) {
    check(fedmesh_region_set_position(self->place, "place", self->latitude, self->longitude, ALTITUDE_KM));
    check(fedmesh_region_set_circle(self->coverage, "place", self->latitude, self->longitude, RADAR_KM));
}

static void join(aircraft_t *self, const char *url) {
    check(fedmesh_connect(url, self->name, &self->pipe));
    check(fedmesh_topic("tracks", &self->tracks));
    check(fedmesh_space(self->pipe, "world", &self->world));
    check(fedmesh_space_region(self->world, &self->place));
    check(fedmesh_space_region(self->world, &self->coverage));
    shape_regions(self);
    check(fedmesh_publish_region(self->pipe, self->tracks, self->place, &self->update_region));
    check(fedmesh_subscribe_region(self->pipe, self->tracks, self->coverage, &self->subscription));
    check(fedmesh_sync(self->pipe));
}

/* Routers filter by cell and not by exact region, so a report may be out of the radar's range. */
static void print_if_in_range(aircraft_t *self, const fedmesh_event_t *report) {
    fedmesh_region_t *origin;
    if (check(fedmesh_received_region(self->pipe, self->world, &origin)) == FEDMESH_NONE) return;
    bool is_in_range;
    check(fedmesh_region_overlaps(origin, self->coverage, &is_in_range));
    if (is_in_range) {
        char where[128];
        size_t length;
        check(fedmesh_region_format(origin, where, sizeof where, &length));
        printf("%.*s at %s\n", (int)report->length, (const char *)report->payload, where);
    }
    fedmesh_region_free(origin);
}

/* Handles waiting events. The limit keeps a flood of events from delaying the frame. */
static void handle_events(aircraft_t *self) {
    const fedmesh_event_t *event;
    for (int n = 0; n < MAX_EVENTS_PER_FRAME; n++) {
        if (check(fedmesh_recv(self->pipe, 0, &event)) == FEDMESH_NONE) break;
        switch (event->kind) {
        case FEDMESH_EVENT_MESSAGE: print_if_in_range(self, event); break;
        case FEDMESH_EVENT_JOINED: printf("%s joined\n", event->name); break;
        case FEDMESH_EVENT_LEFT: printf("%s left: %s\n", event->name, event->detail); break;
        default: break;
        }
    }
    fflush(stdout);
}

static void fly(aircraft_t *self) {
    self->longitude += DEGREES_PER_FRAME;
    if (self->longitude > 180) self->longitude -= 360;
    shape_regions(self);
    check(fedmesh_move_region(self->pipe, self->update_region, self->place));
    check(fedmesh_move_region(self->pipe, self->subscription, self->coverage));

    bool is_wanted;
    check(fedmesh_is_region_wanted(self->pipe, self->update_region, &is_wanted));
    if (is_wanted) {
        check(fedmesh_send_to_region(self->pipe, FEDMESH_LATEST_NORMAL, self->update_region, self->tracks,
                                     self->place, self->name, strlen(self->name)));
    }
}

static bool parse(const char *text, double *number) {
    char *end;
    *number = strtod(text, &end);
    return end != text && !*end;
}

int main(int argc, char **argv) {
    aircraft_t self = {0};
    if (argc != 5 || !parse(argv[3], &self.latitude) || !parse(argv[4], &self.longitude)) {
        fputs("usage: patrol URL NAME LATITUDE LONGITUDE\n", stderr);
        return 1;
    }
    self.name = argv[2];
    signal(SIGINT, stop);
    join(&self, argv[1]);

    const struct timespec frame = {.tv_nsec = 50 * 1000 * 1000};
    while (!is_stopped) {
        handle_events(&self);
        fly(&self);
        nanosleep(&frame, NULL);
    }

    check(fedmesh_close(self.pipe));
    fedmesh_region_free(self.place);
    fedmesh_region_free(self.coverage);
    fedmesh_space_free(self.world);
    fedmesh_connection_free(self.pipe);
    return 0;
}
